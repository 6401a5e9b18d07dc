// Chooses the columns: those that the job declares, and for the other fields types that leave room to grow.
import { closest } from 'fastest-levenshtein';
import { isLosslessNumber } from 'lossless-json';
import { numberOrigin } from '../../../columnar/carried-text';
import type { Column, ColumnType, Schema, TimeUnit } from '../../../columnar/schema';
import { MAX_COLUMNS } from '../../../job/defaults';
import type { SourceSpec } from '../../../job/job';
import { formatCount } from '../../../job/units';
import { refusal } from '../refusal';
import { type Fields, isFields, pick, type Value } from './json';
import { digitsOf, isFloat } from './numbers';

const PRECISION = 38;
/** Most decimals get this type, so that runs with other samples agree on it. */
const USUAL = { scale: 18, places: 12 };
const TEXT: ColumnType = { kind: 'text' };

/** A record that is no object has the one field `value`. */
export function fieldsOf(record: Value): Fields {
  return isFields(record) ? record : { value: record };
}

class Seen {
  readonly kinds = new Set<'bool' | 'text' | 'number' | 'nested'>();
  whole = 0;
  places = 0;
  hasPoint = false;
  hasExponent = false;
  areInt64 = true;
  areFloats = true;

  note(value: Value): void {
    if (value === null) return;
    if (!isLosslessNumber(value)) {
      this.kinds.add(typeof value === 'object' ? 'nested' : typeof value === 'string' ? 'text' : 'bool');
      return;
    }
    const text = value.value;
    const { whole, places } = digitsOf(text);
    this.kinds.add('number');
    this.whole = Math.max(this.whole, whole);
    this.places = Math.max(this.places, places);
    this.hasPoint ||= text.includes('.');
    this.hasExponent ||= /e/i.test(text);
    this.areInt64 &&= /^-?\d{1,19}$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text);
    this.areFloats &&= isFloat(text, 64);
  }

  /** Whether it holds only numbers, which no number type can hold. */
  get isNumberText(): boolean {
    return this.kinds.size === 1 && this.kinds.has('number') && this.type.kind === 'text';
  }

  get type(): ColumnType {
    const { kinds, whole, places } = this;
    if (kinds.has('nested')) return { kind: 'json' };
    if (kinds.size !== 1 || kinds.has('text')) return TEXT;
    if (kinds.has('bool')) return { kind: 'bool' };
    if (this.areInt64) return { kind: 'int', bits: 64, signed: true };
    const room = PRECISION - whole - places;
    if (this.hasExponent && this.areFloats) return { kind: 'float', bits: 64 };
    if (room < 0) return TEXT;
    const isUsual = places <= USUAL.places && whole <= PRECISION - USUAL.scale;
    const scale = isUsual ? USUAL.scale : places + Math.floor(room / 2);
    return { kind: 'decimal', precision: PRECISION, scale: this.hasPoint || places > 0 ? scale : 0 };
  }
}

/** From a name that the job's schema has checked. */
function declaredType(name: string): ColumnType {
  const [, word = '', size, scale, unit = 'micro'] =
    /^([a-z]+)\(?(\d+)?,?(\d+)?\)?(?:\[(\w+)\])?$/.exec(name) ?? [];
  if (word === 'int' || word === 'uint')
    return { kind: 'int', bits: Number(size) as 64, signed: word === 'int' };
  if (word === 'float') return { kind: 'float', bits: Number(size) as 64 };
  if (word === 'decimal') return { kind: 'decimal', precision: Number(size), scale: Number(scale) };
  if (word.startsWith('timestamp'))
    return { kind: 'timestamp', unit: unit as TimeUnit, utc: word.endsWith('tz') };
  return { kind: word as 'bool' | 'text' | 'json' | 'uuid' | 'date' | 'time' };
}

export class FieldSurvey {
  records = 0;
  readonly #seen = new Map<string, Seen>();

  constructor(private readonly spec: SourceSpec) {}

  note(record: Value): void {
    const { columns, schema = {} } = this.spec;
    const fields = fieldsOf(record);
    this.records++;
    for (const name of columns ??
      new Set([...Object.keys(record === null ? {} : fields), ...Object.keys(schema)])) {
      const value = name === '' ? fields[name] : pick(fields, name);
      if (value === undefined) continue;
      const seen = this.#seen.get(name) ?? new Seen();
      this.#seen.set(name, seen);
      seen.note(value);
    }
    if (this.#seen.size > MAX_COLUMNS) {
      const reason = `The records have more than ${formatCount(MAX_COLUMNS)} fields`;
      throw refusal(
        'schema',
        'TOO_MANY_FIELDS',
        reason,
        'Check `request.records`, or choose some with `columns`.',
      );
    }
  }

  conclude(): { schema: Schema; warnings: string[] } {
    const declared = new Map(Object.entries(this.spec.schema ?? {}));
    const overrides = new Map(Object.entries(this.spec.types));
    const names = this.spec.columns ?? [...new Set([...declared.keys(), ...this.#seen.keys()])];
    if (names.length === 0 || (this.records === 0 && declared.size === 0)) {
      throw refusal(
        'schema',
        'NO_SAMPLE',
        'The API returned no fields to infer a schema from',
        'Check the request, or declare the fields, as in `schema: { id: int64 }`.',
      );
    }
    const known = (name: string): boolean => declared.has(name) || this.#seen.has(name);
    const unknown =
      [...overrides.keys()].find((name) => !names.includes(name)) ?? names.find((name) => !known(name));
    if (unknown !== undefined && (this.records > 0 || !names.includes(unknown))) {
      const others = names.filter(known);
      const hint =
        others.length > 0 && !names.includes(unknown) ? `Did you mean "${closest(unknown, others)}"? ` : '';
      const reason = `The job names the field "${unknown}", which no sampled record has`;
      throw refusal(
        'schema',
        'UNKNOWN_COLUMN',
        reason,
        `${hint}If only some records have it, declare it in \`schema\`.`,
      );
    }
    const columnOf = (name: string): Column => {
      const given = overrides.get(name)?.replace('boolean', 'bool') ?? declared.get(name);
      if (given !== undefined) return { name, type: declaredType(given), nullable: true };
      const seen = this.#seen.get(name);
      return {
        name,
        type: seen?.type ?? TEXT,
        nullable: true,
        ...(seen?.isNumberText && { origin: numberOrigin('http') }),
      };
    };
    const absent = names
      .filter((name) => this.records > 0 && !this.#seen.has(name))
      .map((name) => `"${name}"`);
    return {
      schema: names.map(columnOf),
      warnings:
        absent.length > 0 ? [`No sampled record has ${absent.slice(0, 10).join(', ')} of \`schema\`.`] : [],
    };
  }
}
