import { href, type PageName, route } from "../route";
import "./subjects.css";

const TABS: [name: string, page: PageName][] = [
  ["Subjects", "subjects"],
  ["Studies", "studies"],
  ["Treatments", "treatments"],
  ["Review", "review"],
];

/** Leads between the lists that share the section of subjects. */
export function SubjectTabs() {
  return (
    <nav class="tabs" aria-label="Lists">
      {TABS.map(([name, page]) => (
        <a
          key={page}
          href={href(page)}
          aria-current={route.value.page === page ? "page" : undefined}
        >
          {name}
        </a>
      ))}
    </nav>
  );
}
