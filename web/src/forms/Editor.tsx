import type { ComponentProps } from "preact";
import { COLLECTIONS, DeleteButton } from "../shell/DeleteButton";
import { Form } from "./Form";

type Props = Omit<ComponentProps<typeof DeleteButton>, "id"> &
  Omit<ComponentProps<typeof Form>, "action"> & {
    /** This is the id of what is being changed. Something new has none. */
    id?: string;
  };

/** Shows the heading and the form that add something, or change or delete it. */
export function Editor({ kind, id, consequence, leaveTo, revision, ...form }: Props) {
  const noun = kind.replace("alert-", "");
  const adding = `Add ${/^[aeiou]/.test(noun) ? "an" : "a"} ${noun}`;
  return (
    <>
      <div class="heading">
        <h1>{id ? `Change ${id}` : adding}</h1>
        {id && <DeleteButton {...{ kind, id, consequence, leaveTo, revision }} />}
      </div>
      <Form
        action={id ? "Save changes" : `Add ${noun}`}
        cancelHref={leaveTo}
        labItem={id && `${COLLECTIONS[kind]}/${id}`}
        {...form}
      />
    </>
  );
}
