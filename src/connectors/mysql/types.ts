import type { Column, ColumnType, Origin } from '../../columnar/schema';
import type { TypeOverride } from '../../job/job';
import { TransferError } from '../../policy/transfer-error';
import type { Flavor } from './session';
import { quoteIdentifier } from './sql';

/*
 * The `Origin` of a MySQL column.
 *
 * `type` is DDL without character set or collation: `int(10) unsigned`, `varchar(20)`, `enum('a','b')`, `point`,
 * `json`. Labels are escaped with backslashes, as the catalog writes them. A generated or invisible column is an
 * ordinary one. A column under `types` has the type that it was turned into.
 *
 * `traits`: `flavor` (`mysql` or `mariadb`) and `dataType` (the bare name, such as `varchar`) always;
 * `charset`, `collation` and, for CHAR and VARCHAR, `length` (in characters) where the column has them.
 *
 * `form`:
 *   native   The column type's own values. BIT is an unsigned integer; YEAR an int16, 0 for 0000; TIME a duration;
 *            ENUM and SET are labels, and an ENUM's error value is the empty string; text is UTF-8.
 *   text     DECIMAL beyond 38 digits, INET4 and INET6. Within the engine also DATE, DATETIME and TIMESTAMP
 *            (in UTC), which may be zero, partial or impossible dates, such as `0000-00-00` or `2021-02-31`.
 *   wire     Geometry (a little-endian 32-bit SRID, then WKB) and VECTOR, as stored. Within the engine also text in
 *            a character set that does not survive a round trip through UTF-8, as its bytes in `traits.charset`.
 */
export const ENGINE = 'mysql';

/** A column as the catalog, or a query's result, declares it. */
export interface Declaration {
  readonly name: string;
  /** Such as `decimal(12,3) unsigned`. */
  readonly type: string;
  readonly nullable: boolean;
  readonly charset?: string;
  readonly collation?: string;
  /** An ENUM or SET, even if `type` does not say so. It sorts by position and compares by label. */
  readonly hasLabels?: boolean;
  /** A column of a view or a query, whose type is the server's guess. */
  readonly isDerived?: boolean;
}

/** What text is in when it arrives. A source's sessions have the server convert nothing unasked. */
export type TextEncoding = 'utf8' | 'latin1' | 'ascii';

/** How to select a column so that it arrives as its `Column` says. */
export interface Selection {
  readonly sql: string;
  /** Absent if the bytes are taken as they come. */
  readonly encoding?: TextEncoding;
}

export interface Carriage {
  readonly column: Column;
  readonly selection: Selection;
}

const INTEGER_BITS: Readonly<Record<string, 8 | 16 | 32 | 64>> = {
  tinyint: 8,
  smallint: 16,
  mediumint: 32,
  int: 32,
  bigint: 64,
};
const MAX_DECIMAL_DIGITS = 38;
const TEXT: ColumnType = { kind: 'text' };
const BINARY: ColumnType = { kind: 'binary' };
const BYTES = /^(binary|varbinary|(tiny|medium|long)?blob)$/;
const SPATIAL = /^(geometry|(multi)?(point|linestring|polygon)|geom(etry)?collection)$/;
/** MySQL 8 would print the latitude first for a geographic SRID. MariaDB never does, and skips this comment. */
const LONGITUDE_FIRST = " /*!80001 , 'axis-order=long-lat' */";
const UNICODE = /^(utf8|utf16|utf32|ucs2)/;

export function dataTypeOf({ type }: Declaration): string {
  return /^\w+/.exec(type)?.[0] ?? type;
}

/** Whether every string of the character set comes back from UTF-8 as it was. MySQL's latin1 maps all 256 bytes. */
export function survivesUtf8(charset: string): boolean {
  return UNICODE.test(charset) || charset === 'latin1';
}

/** The numbers in a type's brackets. */
export function sizesOf(type: string): number[] {
  return /^\w+\(([\d,]+)\)/.exec(type)?.[1]?.split(',').map(Number) ?? [];
}

interface Route {
  readonly type: ColumnType;
  readonly form: Origin['form'];
  readonly selection: Selection;
}

const asText = (sql: string): Selection => ({ sql: `CAST(${sql} AS CHAR)` });

function characterRoute(name: string, charset: string, type: ColumnType, withinEngine: boolean): Route {
  if (withinEngine && !survivesUtf8(charset)) {
    return { type: BINARY, form: 'wire', selection: { sql: `CAST(${name} AS BINARY)` } };
  }
  const native = (sql: string, encoding: TextEncoding): Route => ({
    type,
    form: 'native',
    // MySQL lets lone surrogates into UTF-8, which only a copy within the engine can pass on.
    selection: withinEngine && encoding === 'utf8' ? { sql } : { sql, encoding },
  });
  if (charset === 'latin1' || charset === 'ascii') return native(name, charset);
  if (charset.startsWith('utf8')) return native(name, 'utf8');
  const converted = `CONVERT(${name} USING utf8mb4)`;
  if (UNICODE.test(charset) || charset === 'gb18030') return native(converted, 'utf8');
  // The server turns a character with no Unicode form into ? or U+FFFD, and at most warns.
  // Such a value is sent as a byte that is not UTF-8, which the reader refuses.
  const marks = (sql: string, mark: string): string => `REPLACE(${sql}, ${mark}, SPACE(2))`;
  const question = `CHAR_LENGTH(${marks(marks(converted, "'?'"), "_utf8mb4 X'EFBFBD'")})`;
  const before = `CHAR_LENGTH(${marks(name, "_ascii '?'")})`;
  return native(`IF(${question} > ${before}, X'FF', CAST(${converted} AS BINARY))`, 'utf8');
}

function routeOf(declaration: Declaration, withinEngine: boolean): Route {
  const name = quoteIdentifier(declaration.name);
  const dataType = dataTypeOf(declaration);
  const [size = 0, scale = 0] = sizesOf(declaration.type);
  const native = (type: ColumnType, sql = name): Route => ({ type, form: 'native', selection: { sql } });
  const text = (selection: Selection): Route => ({ type: TEXT, form: 'text', selection });
  const bits = INTEGER_BITS[dataType];
  if (bits !== undefined) {
    const signed = !declaration.type.includes('unsigned');
    // A value beyond a type that was guessed too narrow would be sent wrapped around. As a BIGINT, it is noticed.
    const widened = `IF(FALSE, ${signed ? '-10000000000' : '~0'}, ${name})`;
    return native({ kind: 'int', bits, signed }, declaration.isDerived && bits < 64 ? widened : name);
  }
  switch (dataType) {
    case 'bit': {
      const width = ([8, 16, 32] as const).find((each) => size <= each) ?? 64;
      // Depending on the query plan, a bare BIT arrives as bytes or as digits.
      return native({ kind: 'int', bits: width, signed: false }, `CAST(${name} AS UNSIGNED)`);
    }
    case 'year':
      return native({ kind: 'int', bits: 16, signed: true }, size === 2 ? `YEAR(${name})` : name);
    case 'float':
    case 'double':
      return native({ kind: 'float', bits: dataType === 'float' ? 32 : 64 });
    case 'decimal':
      if (size <= MAX_DECIMAL_DIGITS) return native({ kind: 'decimal', precision: size, scale });
      return text({ sql: declaration.type.includes('zerofill') ? `${name} + 0` : name });
    case 'date':
      return withinEngine ? text(asText(name)) : native({ kind: 'date' });
    case 'datetime':
    case 'timestamp':
      if (withinEngine) return text(asText(name));
      return native({ kind: 'timestamp', unit: 'micro', utc: dataType === 'timestamp' });
    case 'time':
      return native({ kind: 'duration' });
    case 'uuid':
      return native({ kind: 'uuid' });
    case 'inet4':
    case 'inet6':
      return text({ sql: name });
    case 'json':
      return characterRoute(name, declaration.charset ?? 'utf8mb4', { kind: 'json' }, withinEngine);
  }
  const { charset } = declaration;
  if (charset === 'binary' || BYTES.test(dataType)) return native(BINARY);
  if (charset !== undefined) return characterRoute(name, charset, TEXT, withinEngine);
  return { type: BINARY, form: 'wire', selection: { sql: name } };
}

/** The text that `types: { column: text }` gives, which loses nothing, and the type to declare it with. */
function asTextRoute(declaration: Declaration, { type, selection }: Route): [string, Selection] {
  const name = quoteIdentifier(declaration.name);
  if (type.kind === 'text' || type.kind === 'json') {
    return [
      declaration.charset === undefined && type.kind === 'text' ? 'varchar(80)' : 'longtext',
      selection,
    ];
  }
  if (SPATIAL.test(dataTypeOf(declaration))) {
    return [
      'longtext',
      asText(`CONCAT('SRID=', ST_SRID(${name}), ';', ST_AsText(${name}${LONGITUDE_FIRST}))`),
    ];
  }
  if (type.kind === 'binary') return ['longtext', asText(`HEX(${name})`)];
  return ['varchar(80)', type.kind === 'float' ? { sql: floatText(name) } : asText(selection.sql)];
}

/** The server's text for a FLOAT has six digits, and for FLOAT(M,D) is rounded. That of a plain DOUBLE is exact. */
export function exactFloat(sql: string): string {
  return `${sql} * 1e0`;
}

/** MySQL 8 cuts the text of a computed DOUBLE to 22 characters. Where that loses digits, its JSON writer has them all. */
export function floatText(sql: string): string {
  const value = exactFloat(sql);
  const usual = `CAST(${value} AS CHAR)`;
  // Text that was rounded up past the greatest DOUBLE is read back as that, and so only seems right.
  const isExact = `${usual} + 0e0 = ${value} AND ABS(${value}) < 1e308`;
  return `IF(${isExact}, ${usual}, CAST(JSON_EXTRACT(JSON_ARRAY(${value}), IF(${value} IS NULL, NULL, '$[0]')) AS CHAR))`;
}

export interface CarriageOptions {
  readonly flavor: Flavor;
  /** Whether the target is MySQL too, so that no value may be refused. */
  readonly withinEngine: boolean;
  readonly override?: TypeOverride;
}

export function carry(
  declaration: Declaration,
  { flavor, withinEngine, override }: CarriageOptions,
): Carriage {
  const { name, nullable } = declaration;
  const route = routeOf(declaration, withinEngine && override === undefined);
  const build = (declared: Declaration, { type, form, selection }: Route): Carriage => {
    const { charset, collation } = declared;
    const dataType = dataTypeOf(declared);
    const traits = {
      flavor,
      dataType,
      ...(charset !== undefined && { charset }),
      ...(collation !== undefined && { collation }),
      ...(/^(var)?char$/.test(dataType) && { length: String(sizesOf(declared.type)[0] ?? 1) }),
    };
    const origin = { engine: ENGINE, type: declared.type, form, traits };
    return { column: { name, type, nullable, origin }, selection };
  };
  if (
    override === undefined ||
    (override === 'text' && route.type.kind === 'text' && route.form === 'native')
  ) {
    return build(declaration, route);
  }
  if (override === 'text') {
    const [type, selection] = asTextRoute(declaration, route);
    return build({ name, nullable, type, charset: 'utf8mb4' }, { type: TEXT, form: 'native', selection });
  }
  if (route.type.kind === 'int') {
    return build({ name, nullable, type: 'tinyint(1)' }, { ...route, type: { kind: 'bool' } });
  }
  throw new TransferError({
    kind: 'job',
    code: 'BAD_TYPE_OVERRIDE',
    reason: `Column "${name}" is ${dataTypeOf(declaration)}, and only integers and bits can be carried as boolean`,
    remedy: 'Remove it from `types`, or convert it in a query.',
  });
}
