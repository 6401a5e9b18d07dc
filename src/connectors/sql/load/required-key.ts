// Servers that want a primary key on every table, as most hosted MySQL services do.
import type { KeyRule } from './driver';
import { titleOf } from './names';
import { schemaRefusal } from './refusals';
import type { LayoutStep } from './step';

/** For a new table that would have no primary key. Refuses it, or says which key the server will add. */
export function checkKeylessTable({ ledger, delivery }: LayoutStep, rule: KeyRule): string {
  const title = titleOf(ledger.table);
  const { setting, generatedColumn } = rule;
  const isTaken = delivery.schema.some(({ name }) => name.toLowerCase() === generatedColumn);
  if (generatedColumn !== undefined && !isTaken) {
    return `${title} has no primary key of its own, so the server adds the invisible key "${generatedColumn}" (${setting}).`;
  }
  throw schemaRefusal(
    'PRIMARY_KEY_REQUIRED',
    `The server wants a primary key on every table (${setting}), and ${title} would have none`,
    delivery.spec.primaryKey
      ? 'Set `target.mode: merge`, and `target.key` to the columns that identify a row. Or create the table yourself with an AUTO_INCREMENT key, and use `mode: append` or `overwrite`.'
      : 'Remove `target.primaryKey: false`.',
  );
}
