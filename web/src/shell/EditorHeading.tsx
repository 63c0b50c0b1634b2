import type { ComponentProps } from "preact";
import { DeleteButton } from "./DeleteButton";

type Props = Omit<ComponentProps<typeof DeleteButton>, "id"> & {
  /** Of what is being changed; none for something new. */
  id?: string;
  adding: string;
};

export function EditorHeading({ id, adding, ...deleting }: Props) {
  return (
    <div class="heading">
      <h1>{id ? `Change ${id}` : adding}</h1>
      {id && <DeleteButton id={id} {...deleting} />}
    </div>
  );
}
