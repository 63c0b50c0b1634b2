export function ExportPage({ id }: { id: string }) {
  return <h1>{id}</h1>;
}
