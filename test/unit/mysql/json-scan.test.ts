import fc from 'fast-check';
import { scanJson } from '../../../src/connectors/mysql/target/json-check';

const LONG = '1234567890123456.78';

test('finds a long number beside any document, and takes nothing in a string for a number or a name', () => {
  const plain = fc.jsonValue({ stringUnit: fc.constantFrom('"', '\\', '{', '}', ':', '1', 'a', '\n') });
  const property = fc.property(plain, (value) => {
    const json = JSON.stringify(value, (_, each) => (typeof each === 'number' ? 7 : each));
    expect(scanJson(`{"a": ${json}, "b": "${LONG}", "c": ${LONG}}`)).toEqual({ doubtful: [LONG] });
    expect(scanJson(`{"a": 1, "b": ${json}, "a": 2}`).repeatedName).toBe('a');
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test.each([
  ['-999999999999999999', false],
  ['9999999999999999999', true],
  ['12345678901234.5', false],
  ['123456789012345.6', true],
  ['1e400', true],
])('the server is asked about %s: %s', (number, isAsked) => {
  expect(scanJson(`[${number}]`).doubtful).toEqual(isAsked ? [number] : []);
});
