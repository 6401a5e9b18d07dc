import { type Column, type Schema, typeName } from '../../columnar/schema';
import type { SourceSpec } from '../../job/job';
import { TransferError } from '../../policy/transfer-error';
import { typeHolds } from './evolution';
import type { Selection, SourceFile } from './source-file';
import { folderValues, shownKey } from './source-listing';

const TEXT = { kind: 'text' } as const;

/** What a job reads of one file. */
export interface FileColumns {
  /** Every column that the file, its folders or its manifest can give. */
  readonly available: readonly string[];
  /** Those that the job reads, as it will get them. */
  readonly schema: Schema;
  /** Those of them that the file itself holds. */
  readonly stored: Selection;
  /** The others, which its folders name, or which are NULL because they were added after it. */
  readonly constants: ReadonlyMap<string, string | null>;
}

/** `promised` is the schema of the manifest that lists the file. */
export async function selectColumns(
  spec: SourceSpec,
  key: string,
  file: SourceFile,
  promised: Schema = [],
): Promise<FileColumns> {
  const where = `"${shownKey(key)}"`;
  const given = new Map<string, string | null>([
    ...promised.map(({ name }) => [name, null] as const),
    ...folderValues(key),
  ]);
  const elsewhere = [...given].filter(([name]) => !file.names.includes(name));
  const available = [...file.names, ...elsewhere.map(([name]) => name)];
  const names = chosenNames(spec, available, where);
  const constants = new Map(elsewhere.filter(([name]) => names.includes(name)));
  const asText = new Set(Object.keys(spec.types).filter((name) => spec.types[name] === 'text'));
  const stored = await file.select(
    names.filter((name) => !constants.has(name)),
    asText,
  );
  const byName = new Map(stored.schema.map((column) => [column.name, column]));
  for (const column of promised) {
    const own = byName.get(column.name);
    const isNarrower =
      own && typeName(own.type) !== typeName(column.type) && typeHolds(column.type, own.type);
    if (isNarrower || constants.get(column.name) === null) byName.set(column.name, column);
  }
  const schema = names.map((name) => carried(spec, byName.get(name) ?? { name, type: TEXT, nullable: true }));
  return { available, schema, stored, constants };
}

/** The columns of a folder that has a manifest and no file. */
export function selectFromSchema(spec: SourceSpec, schema: Schema): Schema {
  return schema
    .filter(({ name }) => spec.columns?.includes(name) ?? true)
    .map((column) => carried(spec, column));
}

/** Puts the columns in the job's order, and refuses a job that names one that `where` does not have. */
export function inJobOrder(
  spec: SourceSpec,
  schema: Schema,
  available: readonly string[],
  where: string,
): Schema {
  const missing = [...(spec.columns ?? []), ...Object.keys(spec.types)].find(
    (name) => !available.includes(name),
  );
  if (missing !== undefined) {
    throw schemaError(
      'NO_SUCH_COLUMN',
      `${where} has no column "${missing}"`,
      `Its columns are: ${available.join(', ')}.`,
    );
  }
  if (schema.length === 0) throw noColumns(where);
  return spec.columns?.flatMap((name) => schema.filter((column) => column.name === name)) ?? schema;
}

/** The job's columns that one file has. Another file may have the rest. */
function chosenNames(spec: SourceSpec, available: readonly string[], where: string): readonly string[] {
  if (available.length === 0) throw noColumns(where);
  const names = spec.columns?.filter((name) => available.includes(name)) ?? available;
  const repeated = names.find((name) => available.indexOf(name) !== available.lastIndexOf(name));
  if (repeated === undefined) return names;
  throw schemaError(
    'DUPLICATE_COLUMN',
    `${where} has two columns named "${repeated}"`,
    'Leave them out with `columns`, or rename one.',
  );
}

function noColumns(where: string): TransferError {
  return schemaError('NO_COLUMNS', `${where} has no columns`, 'Remove the file from the folder.');
}

function carried({ types }: SourceSpec, column: Column): Column {
  const { name, type, nullable } = column;
  const override = Object.hasOwn(types, name) ? types[name] : undefined;
  if (override === undefined || type.kind === (override === 'text' ? 'text' : 'bool')) return column;
  // Without the origin, which would make a target turn the text back into that type.
  if (override === 'text') return { name, type: TEXT, nullable };
  throw schemaError(
    'UNSUPPORTED_TYPE',
    `Column "${name}" is ${typeName(type)}, and a file source cannot carry it as ${override}`,
    'Remove it from `types`, or carry it as text.',
  );
}

export function schemaError(code: string, reason: string, remedy: string): TransferError {
  return new TransferError({ kind: 'schema', code, reason, remedy });
}
