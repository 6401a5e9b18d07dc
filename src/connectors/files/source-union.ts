// One schema for the files of a folder, which may differ in their columns and in how wide their types are.
import { isDeepStrictEqual } from 'node:util';
import { type Column, type Schema, typeName } from '../../columnar/schema';
import { commonType } from '../../columnar/widen';
import { formatCount } from '../../job/units';
import type { SourceFile } from './source-file';
import { shownKey } from './source-listing';
import { schemaError } from './source-schema';

interface Met {
  readonly column: Column;
  /** The file that gave the column its type. Undefined while every file has it as a column of the NULL type. */
  readonly typedBy: string | undefined;
}

/** Files that have the same columns. */
interface Layout {
  readonly firstKey: string;
  readonly names: ReadonlySet<string>;
  files: number;
}

export class SchemaUnion {
  readonly #columns = new Map<string, Met>();
  readonly #layouts = new Map<string, Layout>();
  readonly #storedNames = new Set<string>();

  /** Every column that some file has, whether or not the job reads it. */
  get available(): string[] {
    return [...new Set([...this.#layouts.values()].flatMap(({ names }) => [...names]))];
  }

  /** `available` are all the columns that the file can give, and `schema` those of them that the job reads. */
  add(key: string, file: SourceFile, available: readonly string[], schema: Schema): void {
    const shown = shownKey(key);
    const id = JSON.stringify(available);
    const layout = this.#layouts.get(id) ?? { firstKey: shown, names: new Set(available), files: 0 };
    this.#layouts.set(id, layout);
    layout.files++;
    for (const name of file.names) this.#storedNames.add(name);
    for (const column of schema) {
      const next = { column, typedBy: file.untyped.includes(column.name) ? undefined : shown };
      const known = this.#columns.get(column.name);
      this.#columns.set(column.name, known === undefined ? next : united(known, next));
    }
  }

  /** The columns in the order in which they were first met, and a warning for each that some files lack. */
  finish(): { schema: Schema; warnings: string[] } {
    const layouts = [...this.#layouts.values()];
    const warnings: string[] = [];
    const schema = [...this.#columns.values()].map(({ column }) => {
      const { name } = column;
      const lacking = layouts.filter(({ names }) => !names.has(name));
      const having = layouts.find(({ names }) => names.has(name));
      if (lacking[0] === undefined || having === undefined) return column;
      for (const layout of lacking) this.#refuseMismatch(name, having, layout);
      const others = lacking.reduce((sum, { files }) => sum + files, 0) - 1;
      const more = others === 0 ? '' : ` and ${formatCount(others)} more`;
      warnings.push(
        `Column "${name}" is NULL in the rows of the files that lack it: "${lacking[0].firstKey}"${more}.`,
      );
      return { ...column, nullable: true };
    });
    return { schema, warnings };
  }

  /** NULLs would hide a column that is only spelled differently, or a file that belongs to another table. */
  #refuseMismatch(name: string, having: Layout, lacking: Layout): void {
    const [here, there] = [having.firstKey, lacking.firstKey];
    const twin = [...lacking.names].find(
      (other) => other.toLowerCase() === name.toLowerCase() && !having.names.has(other),
    );
    if (twin !== undefined) {
      throw schemaError(
        'SCHEMAS_DIFFER',
        `Column "${name}" of "${here}" is spelled "${twin}" in "${there}"`,
        'List the other columns in `columns`, or read the files in separate jobs.',
      );
    }
    if ([...lacking.names].some((other) => having.names.has(other) && this.#storedNames.has(other))) return;
    throw schemaError(
      'SCHEMAS_DIFFER',
      `The files "${here}" and "${there}" have no column in common`,
      'Point `source.path` at the folder of one table, or read the files in separate jobs.',
    );
  }
}

function united(known: Met, next: Met): Met {
  if (known.typedBy === undefined || next.typedBy === undefined) {
    const typed = known.typedBy === undefined ? next : known;
    return { ...typed, column: { ...typed.column, nullable: true } };
  }
  const [one, other] = [known.column, next.column];
  const { name, origin } = one;
  const type = commonType(one.type, other.type);
  if (type === undefined) {
    throw schemaError(
      'SCHEMAS_DIFFER',
      `Column "${name}" is ${typeName(one.type)} in "${known.typedBy}" but ${typeName(other.type)} in "${next.typedBy}"`,
      `Carry it as text, with \`types: { ${JSON.stringify(name)}: text }\`, or read the files in separate jobs.`,
    );
  }
  const isSameType = typeName(one.type) === typeName(other.type);
  const isSameOrigin = isSameType && isDeepStrictEqual(origin, other.origin);
  if (!isSameOrigin && (origin?.form === 'wire' || other.origin?.form === 'wire')) {
    throw schemaError(
      'SCHEMAS_DIFFER',
      `Column "${name}" holds different kinds of value in "${known.typedBy}" and "${next.typedBy}"`,
      'Read the files in separate jobs.',
    );
  }
  return {
    column: {
      name,
      type,
      nullable: one.nullable || other.nullable,
      ...(origin && isSameOrigin && { origin }),
    },
    typedBy: typeName(type) === typeName(one.type) ? known.typedBy : next.typedBy,
  };
}
