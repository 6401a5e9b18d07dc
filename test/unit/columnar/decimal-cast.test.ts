import { valueText } from '../../../src/columnar/value-text';
import { castToDecimal } from '../../../src/connectors/decimal-cast';
import { batchOf } from '../../support/batches';
import { textColumn } from '../../support/carried-text';

const COLUMN = textColumn('v');

function cast(text: string | null, precision: number, scale: number) {
  const type = { kind: 'decimal', precision, scale } as const;
  return valueText(type, castToDecimal(COLUMN, type, batchOf([COLUMN], [[text]]).columns[0]!), 0);
}

test.each([
  ['9.5', '9.50'],
  ['-0009.500', '-9.50'],
  ['+.5', '0.50'],
  ['1E+2', '100.00'],
  ['125e-2', '1.25'],
  ['-0e999999999', '0.00'],
  ['12  ', '12.00'],
  [null, null],
])('%s becomes %s', (text, expected) => {
  expect(cast(text, 5, 2)).toBe(expected);
});

test.each([
  '0.001',
  '1000',
  '1e999999999',
  '1e-999999999',
  'NaN',
  '-Infinity',
  '',
  '.',
  '1,5',
  '0x10',
  '1 2',
])('%j is refused', (text) => {
  expect(() => cast(text, 5, 2)).toThrow(/Column "v" holds .*, which decimal\(5,2\) cannot hold/);
});

test('a random number is kept exactly if it fits, and otherwise fits the type that the error advises', () => {
  let seed = 20_240_131;
  const below = (limit: number) => (seed = (seed * 48_271) % 2_147_483_647) % limit;
  const digits = (count: number) => Array.from({ length: count }, () => below(10)).join('');
  const outcomes = new Set<string>();
  for (let round = 0; round < 2000; round++) {
    const precision = 1 + below(38);
    const scale = below(precision + 1);
    const [sign, whole, fraction] = [
      below(2) ? '-' : '',
      `${1 + below(9)}${digits(below(18))}`,
      `${digits(below(18))}7`,
    ];
    const padded = (places: number) => `${sign}${whole}.${fraction.padEnd(places, '0')}`;
    const text = below(2) ? padded(below(30)) : `${sign}${whole}${fraction}e-${fraction.length}`;
    const fits = whole.length <= precision - scale && fraction.length <= scale;
    outcomes.add(String(fits));
    if (fits) {
      expect(cast(text, precision, scale)).toBe(padded(scale));
      continue;
    }
    let remedy = '';
    try {
      cast(text, precision, scale);
    } catch (error) {
      remedy = (error as any).fault.remedy;
    }
    const advised = Number(/'decimal\(38,(\d+)\)'/.exec(remedy)?.[1]);
    expect(cast(text, 38, advised)).toBe(padded(advised));
  }
  expect(outcomes.size).toBe(2);
});
