// How two columns, perhaps of different types and systems, are brought to the same form.
import {
  canonicalAddress,
  canonicalJson,
  canonicalMoment,
  canonicalNumber,
  canonicalSpan,
  canonicalUuid,
  withoutTrailing,
} from './canonical-text';
import { childAt, dataViewOf, isNull, isVariable, offsetsOf } from './layout';
import { type Column, type ColumnType, typeName } from './schema';
import { bareType, hasText, isPostgresWire, textReader, type TextReader } from './wire-text';

const SPELLINGS = {
  number: canonicalNumber,
  moment: canonicalMoment,
  span: canonicalSpan,
  uuid: canonicalUuid,
  json: canonicalJson,
  address: canonicalAddress,
  padded: (text: string): string => withoutTrailing(text, ' '),
};
type Family = keyof typeof SPELLINGS;

/** `bytes`: as they lie in the vectors. `binary`: numbers by their exact binary value, not their shortest text. */
export type Comparison = 'bytes' | 'binary' | Family | { readonly items: Comparison };

const FAMILY_OF_KIND: Readonly<Record<ColumnType['kind'], Family | undefined>> = {
  bool: 'number',
  int: 'number',
  float: 'number',
  decimal: 'number',
  date: 'moment',
  timestamp: 'moment',
  time: 'span',
  duration: 'span',
  interval: 'span',
  uuid: 'uuid',
  json: 'json',
  list: 'json',
  struct: 'json',
  text: undefined,
  binary: undefined,
};
const FAMILY_OF_TYPE: readonly (readonly [RegExp, Family])[] = [
  [/^(numeric|decimal( unsigned)?( zerofill)?)$/, 'number'],
  [/^(date|datetime|timestamp( with(out)? time zone)?)$/, 'moment'],
  [/^(interval|time without time zone)$/, 'span'],
  [/^inet6$/, 'address'],
];

export function familyOf(column: Column): Family | undefined {
  const declared = FAMILY_OF_TYPE.find(([pattern]) => pattern.test(bareType(column)))?.[1];
  return FAMILY_OF_KIND[column.type.kind] ?? (column.origin?.form === 'native' ? undefined : declared);
}

function layoutOf({ type }: Column): string {
  return typeName(type.kind === 'timestamp' ? { ...type, utc: false } : type);
}

function isSameDeclaration({ origin: one }: Column, { origin: other }: Column): boolean {
  return one?.engine === other?.engine && one?.type === other?.type && one?.form === other?.form;
}

function wireCharset({ origin }: Column): string | undefined {
  return origin?.form === 'wire' ? origin.traits?.charset : undefined;
}

function itemOf({ name }: Column, type: ColumnType): Column {
  return { name, type, nullable: true };
}

/** Undefined if equal values cannot be told from different ones. */
export function comparisonOf(one: Column, other: Column): Comparison | undefined {
  const both = [one, other];
  if (wireCharset(one) !== wireCharset(other)) return undefined;
  if (!both.every(hasText))
    return both.every(isPostgresWire) && bareType(one) === bareType(other) ? 'bytes' : undefined;
  if (one.type.kind === 'list' && other.type.kind === 'list') {
    const items = comparisonOf(itemOf(one, one.type.item), itemOf(other, other.type.item));
    return items && { items };
  }
  const kinds = both.map(({ type }) => type.kind);
  if (
    kinds.includes('list') &&
    both.some((each) => each.type.kind === 'text' && bareType(each).endsWith('[]'))
  )
    return undefined;
  const family = familyOf(one) ?? familyOf(other);
  const isFlat = !kinds.includes('struct');
  if (isFlat && layoutOf(one) === layoutOf(other) && (!isVariable(one.type) || isSameDeclaration(one, other)))
    return 'bytes';
  if (kinds.includes('float') && kinds.every((kind) => kind === 'float' || kind === 'int')) return 'binary';
  if (family) return family;
  if (both.some((each) => /^(char|character|bpchar)$/.test(bareType(each)))) return 'padded';
  return 'bytes';
}

/** Gives the same text for equal values of the two columns that `comparison` was chosen for. */
export function canonicalReader(column: Column, comparison: Comparison): TextReader {
  const { type } = column;
  if (typeof comparison === 'object') {
    if (type.kind !== 'list') throw new TypeError('Only lists are compared by their items');
    const item = canonicalReader(itemOf(column, type.item), comparison.items);
    return (vector, index) => {
      if (isNull(vector, index)) return null;
      const [start = 0, end = 0] = offsetsOf(vector).subarray(index, index + 2);
      return JSON.stringify(
        Array.from({ length: end - start }, (_, at) => item(childAt(vector, 0), start + at)),
      );
    };
  }
  if (comparison === 'binary' && type.kind === 'float') {
    return (vector, index) => {
      if (isNull(vector, index)) return null;
      const view = dataViewOf(vector.values);
      const value = type.bits === 32 ? view.getFloat32(index * 4, true) : view.getFloat64(index * 8, true);
      return String(Number.isInteger(value) ? BigInt(value) : value);
    };
  }
  if (comparison === 'bytes' || comparison === 'binary')
    return textReader(type.kind === 'timestamp' ? { ...column, type: { ...type, utc: false } } : column);
  const [read, spell] = [textReader(column), SPELLINGS[comparison]];
  return (vector, index) => {
    const text = read(vector, index);
    return text === null ? null : spell(text);
  };
}
