import { useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import type { Study, Subject } from "../api/types";
import { byId, counted } from "../format";
import { Button } from "../people/Permitted";
import { pageRefusal, refusal } from "../people/roles";
import { href } from "../route";
import { useAction } from "../shell/Notices";
import { hrefWith } from "../viewSettings";
import "../subjects/subjects.css";

interface Props {
  study: Study;
  /** These are all of the room's subjects. */
  subjects: Subject[];
  changed: () => void;
}

/** Lists a study's groups with their animals. */
export function Groups({ study, subjects, changed }: Props) {
  const members = subjects.filter((each) => each.study === study.id).toSorted(byId);
  const free = subjects.filter((each) => !each.study).toSorted(byId);
  const hasRest = !study.groups?.length || members.some(({ group }) => !group);
  return (
    <section class="groups list panel" aria-label="Groups">
      {[...(study.groups ?? []), ...(hasRest ? [null] : [])].map((group) => (
        <GroupEntry
          key={group}
          {...{ group, free, changed }}
          study={study.id}
          members={members.filter((each) => (each.group ?? null) === group)}
        />
      ))}
      {!pageRefusal("importSubjects") && (
        <div class="entry">
          <a href={hrefWith(href("importSubjects"), { study: study.id })}>
            Add animals from a spreadsheet
          </a>
        </div>
      )}
    </section>
  );
}

interface EntryProps {
  study: string;
  group: string | null;
  members: Subject[];
  /** These subjects are in no study. */
  free: Subject[];
  changed: () => void;
}

function GroupEntry({ study, group, members, free, changed }: EntryProps) {
  const [name, setName] = useState<string | null>(null);
  const { busy, run } = useAction();
  const title = group ?? "No group";
  function rename(event: Event) {
    event.preventDefault();
    run(`${title} was not renamed.`, async () => {
      const body = { group: title, name: name?.trim() ?? "" };
      await answer(api.POST("/api/v1/studies/{id}/rename-group", { ...withId(study), body }));
      setName(null);
      changed();
    });
  }
  const add = (id: string) =>
    run(`${id} was not added.`, async () => {
      await answer(api.PATCH("/api/v1/subjects/{id}", { ...withId(id), body: { study, group } }));
      changed();
    });
  return (
    <article class="entry" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <span class="muted">{counted(members.length, "subject")}</span>
      </header>
      <div class="row actions">
        {group && name === null && !refusal("admin") && (
          <Button needs="admin" class="quiet" onClick={() => setName(group)}>
            Rename
          </Button>
        )}
      </div>
      {name !== null && (
        <form class="row" onSubmit={rename}>
          <input
            type="text"
            aria-label={`New name of ${title}`}
            value={name}
            onInput={(event) => setName(event.currentTarget.value)}
          />
          <Button needs="admin" type="submit" disabled={busy || !name.trim()}>
            Save
          </Button>
          <button type="button" onClick={() => setName(null)}>
            Cancel
          </button>
        </form>
      )}
      <div class="row">
        {members.map(({ id }) => (
          <a key={id} href={href("subject", id)}>
            {id}
          </a>
        ))}
        {free.length > 0 && !refusal("admin") && (
          <select
            aria-label={`Add a subject to ${title}`}
            value=""
            disabled={busy}
            onChange={(event) => add(event.currentTarget.value)}
          >
            <option value="">Add…</option>
            {free.map(({ id }) => (
              <option key={id} value={id}>
                {id}
              </option>
            ))}
          </select>
        )}
      </div>
    </article>
  );
}
