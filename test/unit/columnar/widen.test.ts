import fc from 'fast-check';
import { type ColumnType, typeName } from '../../../src/columnar/schema';
import { commonType, widenRange } from '../../../src/columnar/widen';
import { batchOf, randomRows, SCALAR_TYPES, type Value, valueOf } from '../../support/batches';

const UNIT_DIGITS = { second: 0, milli: 3, micro: 6, nano: 9 };
const named = (name: string) => SCALAR_TYPES.find((type) => typeName(type) === name)!;

/** A value in a form that does not depend on how wide its type is. */
function meaning(type: ColumnType, value: Value): unknown {
  if (value === null) return null;
  if (type.kind === 'list') return (value as Value[]).map((item) => meaning(type.item, item));
  if (type.kind === 'struct') {
    const fields = type.fields.map((field, at) => [field.name, meaning(field.type, (value as Value[])[at]!)]);
    return Object.fromEntries(fields.filter(([, each]) => each !== null));
  }
  const scale = type.kind === 'decimal' ? type.scale : type.kind === 'timestamp' ? UNIT_DIGITS[type.unit] : 0;
  const isWhole = typeof value === 'bigint' || (Number.isInteger(value) && !Object.is(value, -0));
  return isWhole ? `${BigInt(value as bigint) * 10n ** BigInt(38 - scale)}` : value;
}

test.each([
  ['int32', 'int64', 'int64'],
  ['uint8', 'uint32', 'uint32'],
  ['uint32', 'int8', 'int64'],
  ['uint64', 'int8', 'decimal(20,0)'],
  ['int64', 'decimal(9,2)', 'decimal(21,2)'],
  ['decimal(19,0)', 'decimal(10,10)', 'decimal(29,10)'],
  ['float32', 'int64', 'float64'],
  ['timestamp', 'timestamp[nano]', 'timestamp[nano]'],
  ['json', 'text', 'text'],
  ['timestamp', 'timestamptz', undefined],
  ['decimal(9,2)', 'float64', undefined],
  ['int32', 'text', undefined],
])('%s and %s have the common type %s', (one, other, expected) => {
  const found = [commonType(named(one), named(other)), commonType(named(other), named(one))];
  expect(found.map((type) => type && typeName(type))).toEqual([expected, expected]);
});

test('decimals that need more than 38 digits between them have no common type', () => {
  expect(commonType({ kind: 'decimal', precision: 38, scale: 0 }, named('decimal(9,2)'))).toBeUndefined();
});

test('every value means the same in a common type, or is refused where that cannot hold it', () => {
  const pairs = SCALAR_TYPES.flatMap((one) => SCALAR_TYPES.map((other) => [one, other] as const));
  const nestings: ((type: ColumnType, isOwn: boolean) => ColumnType)[] = [
    (type) => type,
    (item) => ({ kind: 'list', item }),
    (type, isOwn) => ({
      kind: 'struct',
      fields: [
        { name: isOwn ? 'own' : 'other', type: named('bool') },
        { name: 'shared', type },
      ],
    }),
  ];
  const united = fc.constantFrom(...pairs.filter(([one, other]) => commonType(one, other)));
  fc.assert(
    fc.property(united, fc.constantFrom(...nestings), fc.nat(), ([own, other], nest, seed) => {
      const from = nest(own, true);
      const to = commonType(nest(other, false), from)!;
      const schema = [{ name: 'c', type: from, nullable: true }];
      const rows = randomRows(schema, 6, seed);
      const vector = batchOf(schema, rows).columns[0]!;
      const mayNotFit = own.kind === 'timestamp' || (/int64/.test(typeName(own)) && other.kind === 'float');
      rows.forEach(([value], row) => {
        let widened;
        try {
          widened = widenRange(from, to, vector, row, row + 1);
        } catch (error) {
          if (mayNotFit && /does not fit/.test(`${error}`)) return;
          throw error;
        }
        expect(meaning(to, valueOf(to, widened, 0))).toEqual(meaning(from, value!));
      });
    }),
    { seed: 5, numRuns: 600 },
  );
});
