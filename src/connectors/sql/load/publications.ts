/*
 * A Postgres publication of all tables, or of a whole schema, also takes in the bookkeeping tables. A subscriber stops
 * at the first change to a table that it lacks. Shadow tables are kept out by being unlogged, but the bookkeeping
 * must survive a crash, so it cannot be.
 */
import type { Layout } from './layout';
import { listed, OWN_PREFIX, titleOf } from './names';
import { schemaRefusal } from './refusals';
import type { Step } from './step';

function copyBooks({ dialect, ledger }: Step): string {
  const pattern = `${dialect.quoteName(ledger.table.schema)}.${OWN_PREFIX}_*s`.replaceAll("'", "'\\''");
  return `pg_dump --schema-only --no-owner --no-privileges -t '${pattern}' TARGET_URL | psql SUBSCRIBER_URL`;
}

/** Comes before the bookkeeping tables are made. */
export async function refusePublishedSchema(step: Step): Promise<void> {
  const { session, ledger, delivery } = step;
  if (delivery.spec.publications === 'accept') return;
  const { ofSchema = [] } = (await session.publicationsOf?.(ledger.table)) ?? {};
  if (ofSchema.length === 0) return;
  throw schemaRefusal(
    'SCHEMA_PUBLISHED',
    `The publication ${listed(ofSchema)} takes in every table of the schema ${ledger.table.schema}, so Longhaul's bookkeeping tables would stop each subscriber that lacks them`,
    `Publish a list of tables instead (FOR TABLE). Or set \`target.publications: accept\`, and after the first run give each subscriber those tables, which lets it go on: ${copyBooks(step)}`,
  );
}

/** Says what this run needs of subscribers. `isFirst` is for the first run into the table. */
export async function publicationWarnings(step: Step, layout: Layout, isFirst: boolean): Promise<string[]> {
  const { session, ledger, delivery } = step;
  const { ofSchema = [], ofTable = [] } = (await session.publicationsOf?.(ledger.table)) ?? {};
  const title = titleOf(ledger.table);
  const warnings = [];
  if (ofSchema.length > 0 && (isFirst || delivery.spec.publications !== 'accept')) {
    warnings.push(
      `The publication ${listed(ofSchema)} takes in Longhaul's bookkeeping tables, and a subscriber stops until it has them. Give them to each one with ${copyBooks(step)}. \`target.publications: accept\` ends this warning for later runs.`,
    );
  }
  if (ofSchema.length > 0 && layout.existing === undefined) {
    warnings.push(
      `The new table ${title} joins the publication ${listed(ofSchema)}, and its next change stops a subscriber that lacks it. Create it on each one, and run ALTER SUBSCRIPTION ... REFRESH PUBLICATION there to copy its rows.`,
    );
  }
  const altered = layout.changes.map(({ name }) => name);
  if (ofTable.length > 0 && altered.length > 0) {
    warnings.push(
      `${title} is in the publication ${listed(ofTable)}, which does not carry the change to column ${listed(altered)}. A subscriber may stop until its table is altered in the same way.`,
    );
  }
  return warnings;
}
