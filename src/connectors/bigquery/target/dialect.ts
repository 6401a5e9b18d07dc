import type { Column, ColumnType } from '../../../columnar/schema';
import { type Capacity, decimalCapacity, integerCapacity } from '../../../policy/capacity';
import type { ColumnChange } from '../../sql/load/driver';
import type { Passage, WarehouseDialect } from '../../sql/warehouse/driver';
import {
  floatCapacity,
  INT64,
  isDocument,
  JSON_CAPACITY,
  lengthCapacity,
  ownOrigin,
  splitType,
  TEXT,
} from '../../sql/warehouse/families';
import { qualify, quoteName, quoteText } from '../sql';
import { ENGINE } from '../types';

/** The digits before and after the point. */
const NUMERIC = { whole: 29, scale: 9 };
const BIGNUMERIC = { whole: 38, scale: 38 };
/** What a load job cannot be trusted to read from Parquet inside an array or a struct. */
const UNLOADABLE = /\b(JSON|GEOGRAPHY|INTERVAL|RANGE|BIGNUMERIC)\b/;
const QUOTED_NAME = /`(?:[^`\\]|\\.)*`/g;
/** Each is taken for a later one without a cast. */
const NUMBERS = ['INT64', 'NUMERIC', 'BIGNUMERIC', 'FLOAT64'];

function asText(type: string, restore?: Passage['restore']): Passage {
  return { type, carrier: TEXT, landing: 'STRING', restore };
}

function decimal(type: Extract<ColumnType, { kind: 'decimal' }>): Passage {
  const { precision, scale } = type;
  const name = scale <= NUMERIC.scale && precision - scale <= NUMERIC.whole ? 'NUMERIC' : 'BIGNUMERIC';
  return { type: `${name}(${precision},${scale})`, carrier: type };
}

function usualPassage({ type }: Column): Passage {
  // An ARRAY holds no NULL, and PARSE_JSON refuses everyday numbers such as 67.174118. So these stay JSON text.
  if (isDocument(type)) return { ...asText('STRING'), parsedInto: 'JSON' };
  switch (type.kind) {
    case 'bool':
      return { type: 'BOOL', carrier: type };
    case 'int':
      return type.bits === 64 && !type.signed
        ? decimal({ kind: 'decimal', precision: 20, scale: 0 })
        : { type: 'INT64', carrier: type.signed && type.bits === 32 ? type : INT64 };
    case 'float':
      return { type: 'FLOAT64', carrier: { kind: 'float', bits: 64 } };
    case 'decimal':
      return decimal(type);
    case 'binary':
      return { type: 'BYTES', carrier: type };
    case 'date':
      return { type: 'DATE', carrier: type };
    case 'time':
      return { type: 'TIME', carrier: type };
    case 'timestamp': {
      const carrier = { kind: 'timestamp', unit: 'micro', utc: true } as const;
      // Parquet's timestamps load as instants.
      return type.utc
        ? { type: 'TIMESTAMP', carrier }
        : { type: 'DATETIME', carrier, landing: 'TIMESTAMP', restore: (landed) => `DATETIME(${landed})` };
    }
    default:
      return asText('STRING');
  }
}

/** A column that came from BigQuery gets its type back. */
function passageOf(column: Column): Passage {
  const { type } = column;
  const origin = ownOrigin(column, ENGINE);
  const usual = usualPassage(column);
  if (origin === undefined) return usual;
  const own = origin.type;
  if (own === 'GEOGRAPHY') return asText(own, (landed) => `ST_GEOGFROMTEXT(${landed}, oriented => TRUE)`);
  if (origin.form === 'text' || own === 'INTERVAL')
    return asText(own, (landed) => `CAST(${landed} AS ${splitType(own).name})`);
  if (own.startsWith('RANGE')) {
    const end = (landed: string, name: string): string =>
      `CAST(JSON_VALUE(${landed}, '$.${name}') AS ${own.slice('RANGE<'.length, -1)})`;
    return asText(
      own,
      (landed) => `IF(${landed} IS NULL, NULL, RANGE(${end(landed, 'start')}, ${end(landed, 'end')}))`,
    );
  }
  if (type.kind !== 'list' && type.kind !== 'struct')
    return { ...usual, type: own, landing: usual.landing ?? usual.type };
  return UNLOADABLE.test(own.replace(QUOTED_NAME, '')) ? usual : { type: own, carrier: type };
}

function capacityOf(type: string): Capacity {
  if (type.includes('<')) return { family: type, limits: [] };
  const { name, sizes } = splitType(type);
  const [size, scale = 0] = sizes;
  switch (name) {
    case 'INT64':
      return integerCapacity(64, true);
    case 'NUMERIC':
    case 'BIGNUMERIC': {
      const most = name === 'NUMERIC' ? NUMERIC : BIGNUMERIC;
      return size === undefined
        ? decimalCapacity(most.whole + most.scale, most.scale)
        : decimalCapacity(size, scale);
    }
    case 'FLOAT64':
      return floatCapacity(64);
    case 'STRING':
    case 'BYTES':
      return lengthCapacity(name === 'STRING' ? 'text' : 'binary', size);
    case 'JSON':
      return JSON_CAPACITY;
    default:
      return { family: name, limits: [] };
  }
}

function isNarrowing(from: string, to: string): boolean {
  const rank = NUMBERS.indexOf(splitType(to).name);
  return rank >= 0 && rank < NUMBERS.indexOf(splitType(from).name);
}

function alterColumn(table: string, { name, type, notNull, before }: ColumnChange): string[] | undefined {
  const column = quoteName(name);
  if (before === undefined) return [`ALTER TABLE ${table} ADD COLUMN ${column} ${type}`];
  if (isNarrowing(before.type, type)) return undefined;
  const changes = [
    ...(type === before.type ? [] : [`SET DATA TYPE ${type}`]),
    ...(before.notNull && !notNull ? ['DROP NOT NULL'] : []),
  ];
  return changes.map((change) => `ALTER TABLE ${table} ALTER COLUMN ${column} ${change}`);
}

function assign(value: string, type: string, from: string): string {
  // It fails for a number that it would have to round.
  if (type === 'JSON') return `PARSE_JSON(${value})`;
  // The cast fails for a number that is too large.
  return isNarrowing(from, type) ? `CAST(${value} AS ${splitType(type).name})` : value;
}

export function bigQueryLoadDialect(project: string): WarehouseDialect {
  return {
    quoteName,
    quoteText,
    qualify: ({ schema, name }) => qualify({ project, dataset: schema, table: name }),
    nameLimit: { length: 300, unit: 'characters' },
    foldColumn: (name) => name.toLowerCase(),
    ownCase: (name) => name,
    parseType(type) {
      const bare = type.replace(/ COLLATE '[^']*'$/, '');
      return { bare, suffix: type.slice(bare.length), capacity: capacityOf(bare) };
    },
    types: { text: 'STRING', integer: 'INT64' },
    scratchTable: 'TABLE',
    alterColumn,
    passageOf,
    assign,
  };
}
