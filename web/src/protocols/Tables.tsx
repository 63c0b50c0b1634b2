import type { ComponentChildren } from "preact";
import type { Rule } from "../api/types";
import { capitalised } from "../format";
import { levelInWords } from "../outputs/wording";
import { href } from "../route";
import { armedInWords, countsInWords } from "../rules/wording";
import type { Protocol } from "./wording";
import "./protocols.css";

type Animal = Protocol["animals"][number];

function Table(props: { name: string; headings: string[]; children: ComponentChildren }) {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a keyboard must be able to scroll it
    <section class="protocol-table" tabIndex={0} aria-label={props.name}>
      <table>
        <thead>
          <tr>
            {props.headings.map((heading) => (
              <th key={heading}>{heading}</th>
            ))}
          </tr>
        </thead>
        <tbody>{props.children}</tbody>
      </table>
    </section>
  );
}

function stateOf(animal: Animal, rule?: Rule): string {
  if (!rule?.armed) return animal.confirmed ? "Confirmed" : "Not confirmed";
  return rule.dry_run ? "Dry run" : armedInWords(rule);
}

/** Shows what each animal is given. With `rules`, it also shows what each is doing now. */
export function AnimalTable({ animals, rules }: { animals: Animal[]; rules?: Rule[] }) {
  const headings = ["Animal", "Output", "Channel", "Level", ...(rules ? ["Now"] : [])];
  return (
    <Table name="Animals" headings={headings}>
      {animals.map((animal) => {
        const { subject, device, channel, reference } = animal;
        const rule = rules?.find(({ id }) => id === animal.rule);
        const name = `${subject ?? "No subject"} on ${device}`;
        return (
          <tr key={device}>
            <th scope="row">{rules ? <a href={href("cage", device)}>{name}</a> : name}</th>
            <td>{animal.output}</td>
            <td>{reference ? `${channel} − ${reference}` : channel}</td>
            <td>{levelInWords(animal.stimulus)}</td>
            {rules && (
              <td class="now">
                {stateOf(animal, rule)}
                {rule?.armed && <small>{rule.notice ?? countsInWords(rule.counts)}</small>}
              </td>
            )}
          </tr>
        );
      })}
    </Table>
  );
}

export function OrderTable({ protocol: { orders, calendar } }: { protocol: Protocol }) {
  const nights = calendar.map(({ night, date }) => `Night ${night}\n${date}`);
  return (
    <Table name="Order of conditions" headings={["Animal", ...nights]}>
      {orders?.map(({ subject, conditions, begun }) => (
        <tr key={subject}>
          <th scope="row">{subject}</th>
          {conditions.map((condition, index) => (
            <td key={index} data-condition={condition}>
              {capitalised(condition)}
              {begun.includes(index + 1) && <small>Begun</small>}
            </td>
          ))}
        </tr>
      ))}
    </Table>
  );
}
