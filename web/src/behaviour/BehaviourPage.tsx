export function BehaviourPage({ id }: { id: string }) {
  return <h1>{id}</h1>;
}
