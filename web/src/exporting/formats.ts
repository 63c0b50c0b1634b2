import type { Schemas } from "../api/types";

export type Choice = Pick<Schemas["ExportChoice"], "format" | "events" | "dandi">;

export interface Format extends Choice {
  name: string;
  suits: string;
}

export const DANDI: Format = {
  name: "DANDI",
  format: "nwb",
  events: false,
  dandi: true,
  suits: "NWB files as that archive wants them, with treatments and reviewed annotations.",
};

export const FORMATS: [Format, ...Format[]] = [
  {
    name: "NWB",
    format: "nwb",
    events: false,
    suits: "For PyNWB and SpikeInterface. Every stream, the subject, stimuli and spikes.",
  },
  {
    name: "Zip",
    format: "zip",
    events: false,
    suits: "The recording itself, for another Cagelink or plain Zarr.",
  },
  {
    name: "EDF",
    format: "edf",
    events: false,
    suits: "For MNE and sleep scoring. One stream in 16 bits, with events as annotations.",
  },
  {
    name: "BDF",
    format: "bdf",
    events: false,
    suits: "As EDF, in 24 bits. Choose it for a Cyton, an LSL stream or bipolar pairs.",
  },
  {
    name: "CSV of samples",
    format: "csv",
    events: false,
    suits: "One stream, a row for each sample. Large: choose a short window.",
  },
  {
    name: "CSV of events",
    format: "csv",
    events: true,
    suits: "Markers, notes, stimuli and the rest, for a spreadsheet.",
  },
];

export const holdsEveryStream = ({ format }: Choice) => format === "nwb" || format === "zip";
