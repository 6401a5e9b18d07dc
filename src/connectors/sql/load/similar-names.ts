import { isSameTable, titleOf } from './names';
import type { Step } from './step';

/** SQL for a name without its letter case and its underscores, so that `OrderItems` equals `order_items`. */
export function looseName(expression: string): string {
  return `lower(replace(${expression}, '_', ''))`;
}

/** For a table that is about to be created: warns if the job may have meant one that is there already. */
export async function similarNameWarnings({ session, ledger }: Step): Promise<string[]> {
  const { table } = ledger;
  const { tables = [], schemas = [] } = (await session.similarNames?.(table)) ?? {};
  const twin = tables.find((other) => !isSameTable(other, table));
  if (twin !== undefined) {
    return [
      `${titleOf(table)} is created as a new table beside ${titleOf(twin)}, which gets no rows. If you meant that one, drop the new table, and name the old one as \`target.table\` in a job of its own.`,
    ];
  }
  const schema = schemas.find((other) => other !== table.schema);
  if (schema === undefined) return [];
  return [
    `${titleOf(table)} is created in the schema "${table.schema}", and there is also a schema "${schema}". If you meant that one, spell it so in the job.`,
  ];
}
