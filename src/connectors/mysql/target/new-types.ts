import type { Column, Schema } from '../../../columnar/schema';
import { isTransferError } from '../../../policy/transfer-error';
import type { SqlSession } from '../../sql/load/driver';
import type { Flavor } from '../session';
import { ENGINE } from '../types';
import { LABEL } from './families';
import { jsonMayChange } from './json-check';
import { KEY_BYTES } from './row-size';

/** An origin may come from a file's metadata, so only what is spelled like a type gets into SQL. */
const TYPE = new RegExp(
  String.raw`^[a-z]+\d?(?:\((?:\d+(?:,\d+)?|${LABEL}(?:,${LABEL})*)\))?(?: unsigned)?(?: zerofill)?$`,
  's',
);
const WORD = /^\w+$/;
const UNBOUNDED = /^((tiny|medium|long)?(text|blob)|json)$/;
const OF_ONE_FLAVOR = /^(uuid|inet[46]|vector)$/;

/** Collations under which only equal text is equal, trailing spaces included. */
const EXACT_COLLATION: Readonly<Record<Flavor, string>> = {
  mariadb: 'utf8mb4_nopad_bin',
  mysql: 'utf8mb4_0900_bin',
};
const MAX_SCALE: Readonly<Record<Flavor, number>> = { mariadb: 38, mysql: 30 };
const INTEGERS = { 8: 'tinyint', 16: 'smallint', 32: 'int', 64: 'bigint' } as const;
/** Enough for any column of fixed width, a UUID's text among them. */
const FIXED_KEY_BYTES = 36;
/** What a table's VARCHAR columns may take together, of the 65,535 bytes of a row. */
const VARCHAR_BYTES = 48_000;
const CHARACTER_BYTES = 4;

export function declaredLength({ origin }: Column): number | undefined {
  const length = /^character(?: varying)?\((\d+)\)$/.exec(origin?.traits?.base ?? origin?.type ?? '')?.[1];
  return length === undefined ? undefined : Number(length);
}

/** The type for a value of fixed width, if MySQL has one. */
function fixedType({ type }: Column, flavor: Flavor): string | undefined {
  switch (type.kind) {
    case 'bool':
      return 'tinyint(1)';
    case 'int':
      return INTEGERS[type.bits] + (type.signed ? '' : ' unsigned');
    case 'float':
      return type.bits === 32 ? 'float' : 'double';
    case 'decimal':
      return type.scale <= MAX_SCALE[flavor] ? `decimal(${type.precision},${type.scale})` : undefined;
    case 'uuid':
      return 'char(36) CHARACTER SET ascii';
    case 'date':
      return 'date';
    case 'time':
    case 'duration':
      return 'time(6)';
    case 'timestamp':
      // Instants too, in UTC: TIMESTAMP holds only 1970 to 2038.
      return 'datetime(6)';
    default:
      return undefined;
  }
}

class TypeChooser {
  readonly warnings: string[] = [];
  private varcharBytes = VARCHAR_BYTES;

  constructor(
    private readonly session: SqlSession,
    private readonly flavor: Flavor,
  ) {}

  /** `keyBytes` is the column's share of the primary key, if it is part of it. */
  async choose(column: Column, keyBytes: number | undefined): Promise<string> {
    const { origin, name } = column;
    const type = origin?.type.replace(/ \/\*[^']*\*\/$/, '') ?? '';
    if (origin?.engine !== ENGINE || !TYPE.test(type)) return this.neutral(column, keyBytes);
    const { flavor, dataType = '', charset, collation } = origin.traits ?? {};
    if (flavor !== this.flavor && OF_ONE_FLAVOR.test(dataType)) {
      const neutral = this.neutral(column, keyBytes);
      this.warnings.push(`The target may have no type ${type}, so column "${name}" is ${neutral}.`);
      return neutral;
    }
    if (keyBytes !== undefined && UNBOUNDED.test(dataType)) return this.neutral(column, keyBytes);
    if (type === 'json' && flavor !== this.flavor) return this.neutral(column, keyBytes);
    if (type === 'json' || charset === undefined || !WORD.test(charset)) return type;
    const encoded = `${type} CHARACTER SET ${charset}`;
    if (collation === undefined || !WORD.test(collation)) return encoded;
    if (await this.hasCollation(charset, collation)) return `${encoded} COLLATE ${collation}`;
    const exact = charset === 'utf8mb4' ? EXACT_COLLATION[this.flavor] : `${charset}_bin`;
    this.warnings.push(`The target has no collation ${collation}, so column "${name}" has ${exact}.`);
    return `${encoded} COLLATE ${exact}`;
  }

  private neutral(column: Column, keyBytes: number | undefined): string {
    const fixed = fixedType(column, this.flavor);
    if (fixed !== undefined) return fixed;
    const { kind } = column.type;
    if (kind === 'binary') return keyBytes === undefined ? 'longblob' : `varbinary(${keyBytes})`;
    const exact = `CHARACTER SET utf8mb4 COLLATE ${EXACT_COLLATION[this.flavor]}`;
    const length = kind === 'text' ? declaredLength(column) : undefined;
    if (keyBytes !== undefined)
      return `varchar(${Math.min(length ?? keyBytes, Math.floor(keyBytes / CHARACTER_BYTES))}) ${exact}`;
    if (kind === 'json' || kind === 'list' || kind === 'struct')
      return this.flavor === 'mysql' && jsonMayChange(column.type) ? `longtext ${exact}` : 'json';
    if (length === undefined || length * CHARACTER_BYTES > this.varcharBytes) return `longtext ${exact}`;
    this.varcharBytes -= length * CHARACTER_BYTES;
    return `varchar(${length}) ${exact}`;
  }

  private async hasCollation(charset: string, collation: string): Promise<boolean> {
    try {
      await this.session.rows(`SELECT CONVERT('' USING ${charset}) COLLATE ${collation}`);
      return true;
    } catch (error) {
      if (isTransferError(error) && error.fault.kind === 'schema') return false;
      throw error;
    }
  }
}

/** A column from MySQL gets its own type back, as far as this server has it. */
export async function chooseTypes(
  session: SqlSession,
  flavor: Flavor,
  schema: Schema,
  key: readonly string[],
): Promise<{ types: string[]; warnings: string[] }> {
  const unbounded = schema.filter(
    (column) => key.includes(column.name) && fixedType(column, flavor) === undefined,
  );
  const share = Math.floor(
    (KEY_BYTES - FIXED_KEY_BYTES * (key.length - unbounded.length)) / Math.max(unbounded.length, 1),
  );
  const chooser = new TypeChooser(session, flavor);
  const types: string[] = [];
  for (const column of schema)
    types.push(await chooser.choose(column, key.includes(column.name) ? share : undefined));
  return { types, warnings: chooser.warnings };
}
