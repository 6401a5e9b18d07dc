// Keeps shadow tables out of publications and default grants.
import type { Publications, Table } from '../../sql/load/driver';
import type { Session } from '../connection';
import { qualifiedName } from '../sql';

const FIRST_WITH_SCHEMA_PUBLICATIONS = 15;

const OF_ALL_TABLES = 'SELECT pubname FROM pg_publication WHERE puballtables';
const OF_SCHEMA = `
  SELECT pubname FROM pg_publication p JOIN pg_publication_namespace ON pnpubid = p.oid
  JOIN pg_namespace n ON n.oid = pnnspid WHERE nspname = $1`;
const OF_TABLE = `
  SELECT pubname FROM pg_publication p JOIN pg_publication_rel ON prpubid = p.oid
  JOIN pg_class c ON c.oid = prrelid JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE nspname = $1 AND relname = $2`;
const GRANTEES = `
  SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS name
  FROM pg_class, aclexplode(relacl) WHERE oid = $1::regclass AND grantee <> relowner`;

async function namesOf(session: Session, query: string, values?: readonly string[]): Promise<string[]> {
  return (await session.query<{ pubname: string }>(`${query} ORDER BY 1`, values)).map((row) => row.pubname);
}

function publicationsOfSchema(session: Session, schema: string): Promise<string[]> {
  return session.majorVersion >= FIRST_WITH_SCHEMA_PUBLICATIONS
    ? namesOf(session, `${OF_ALL_TABLES} UNION ${OF_SCHEMA}`, [schema])
    : namesOf(session, OF_ALL_TABLES);
}

export async function publicationsOf(session: Session, { schema, name }: Table): Promise<Publications> {
  const ofSchema = await publicationsOfSchema(session, schema);
  return { ofSchema, ofTable: [...ofSchema, ...(await namesOf(session, OF_TABLE, [schema, name]))] };
}

export async function hideTable(session: Session, table: Table, keepsGrants: boolean): Promise<void> {
  const name = qualifiedName(table.schema, table.name);
  // No publication takes in an unlogged table.
  if ((await publicationsOfSchema(session, table.schema)).length > 0)
    await session.script(`ALTER TABLE ${name} SET UNLOGGED`);
  const grantees = keepsGrants ? [] : await session.query<{ name: string }>(GRANTEES, [name]);
  if (grantees.length > 0)
    await session.script(`REVOKE ALL ON ${name} FROM ${grantees.map((row) => row.name).join(', ')}`);
}

export async function isUnlogged(session: Session, { schema, name }: Table): Promise<boolean> {
  const found = await session.query(
    "SELECT 1 FROM pg_class WHERE oid = to_regclass($1) AND relpersistence = 'u'",
    [qualifiedName(schema, name)],
  );
  return found.length > 0;
}
