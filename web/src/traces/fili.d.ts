declare module "fili" {
  /** A second-order section, whose first denominator coefficient is 1 and left out. */
  export interface Section {
    a: [number, number];
    b: [number, number, number];
  }
  type Design = (wanted: {
    order: number;
    characteristic: "butterworth";
    Fs: number;
    Fc: number;
    BW?: number;
  }) => Section[];
  export const CalcCascades: new () => Record<"highpass" | "lowpass" | "bandstop", Design>;
}
