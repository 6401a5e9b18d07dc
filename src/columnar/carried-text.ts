// Some values travel as text because no column type holds them all. Their origin says what they really are.
import type { Column, Origin } from './schema';
import { bareType } from './wire-text';

const NUMBER =
  /^(numeric|decimal|number|float|varint|bignumeric|bigdecimal|decfloat)( unsigned)?( zerofill)?$/i;
const LIST_OF_NUMBERS = /^(frozen<)?(list|set|vector|array)<(decimal|varint|bignumeric)\b/i;
const HOLDS_NUMBERS = /[<, ](decimal|varint|bignumeric)\b/i;
/** Types whose text is in the order of their values, or that are text themselves. */
const SORTS_AS_TEXT =
  /^(date|datetime|timestamp.*|time without time zone|uuid|"char"|text|character( varying)?|(var)?char|xml)$/i;

/** The origin of a number that a source without SQL types has to carry as text. */
export function numberOrigin(engine: string): Origin {
  return { engine, type: 'number', form: 'text' };
}

/** Whether it holds numbers as text, without the job having asked for text. */
export function isNumberText(column: Column): boolean {
  const { type, origin } = column;
  if (type.kind === 'list') return type.item.kind === 'text' && LIST_OF_NUMBERS.test(origin?.type ?? '');
  if (type.kind !== 'text' || origin?.form !== 'text' || origin.traits?.carried === 'text') return false;
  return NUMBER.test(bareType(column));
}

/** Whether its source may put its values in another order than their text has. `isAsked` if `types` made it text. */
export function sortsOtherwise(column: Column, isAsked: boolean): boolean {
  const { type, origin } = column;
  const { enum: enumName, dataType = '' } = origin?.traits ?? {};
  if (enumName !== undefined || dataType === 'enum' || dataType === 'set') return true;
  if (type.kind === 'list' || type.kind === 'struct')
    return JSON.stringify(type).includes('"text"') && HOLDS_NUMBERS.test(origin?.type ?? '');
  if (type.kind !== 'text') return false;
  return origin?.form === 'text' ? !SORTS_AS_TEXT.test(bareType(column)) : isAsked;
}

/** The key of a job's source that carries a column in this type, as a message advises it. */
export function typesKey(name: string, type: string): string {
  const key = /^[a-z_]\w*$/i.test(name) ? name : JSON.stringify(name);
  return `\`types: { ${key}: ${type.includes(',') ? `'${type}'` : type} }\``;
}

/** The cast that a message gives as an example, for a number that is carried as text. */
export function exampleDecimal({ origin }: Column): string {
  const [, scale] = /\(\s*[\d*]+\s*,\s*(\d+)\)/.exec(origin?.traits?.base ?? origin?.type ?? '') ?? [];
  const usual = origin?.type === 'varint' ? 0 : 10;
  return `decimal(38,${scale === undefined || Number(scale) > 30 ? usual : scale})`;
}

/** For the columns of a new table. `types` are those that the target has chosen for them. */
export function numberTextWarnings(schema: readonly Column[], types: readonly string[]): string[] {
  const isText = (type = ''): boolean =>
    /^(n?(var)?char|(tiny|medium|long)?text\b|n?clob\b|string\b)/i.test(type);
  return schema
    .filter((column, at) => column.type.kind === 'text' && isNumberText(column) && isText(types[at]))
    .map(
      (column) =>
        `Column "${column.name}" holds numbers that may have more than 38 digits, so the target stores and sorts them as text. ` +
        `To get a number in a new table, give the source ${typesKey(column.name, exampleDecimal(column))}, with the digits that its values need.`,
    );
}
