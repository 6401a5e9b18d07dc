import fc from 'fast-check';
import { createFileWriter } from '../../../src/columnar/formats';
import type { Schema } from '../../../src/columnar/schema';
import type { Codec } from '../../../src/job/job';
import { isTransferError } from '../../../src/policy/transfer-error';
import {
  batchOf,
  everyTypeSchema,
  MemorySink,
  randomRows,
  type Row,
  schemaArbitrary,
} from '../../support/batches';
import { readAll } from './read-all';

async function write(schema: Schema, groups: Row[][], codec: Codec = 'none', deltas = true) {
  const sink = new MemorySink();
  const writer = createFileWriter('parquet', schema, codec, sink, { deltas });
  for (const rows of groups) await writer.write(batchOf(schema, rows));
  await writer.finish();
  return sink.bytes();
}

test('every type comes back with its values and its origin', async () => {
  const origin = { engine: 'postgres', type: 'x', form: 'native', traits: { a: 'b' } } as const;
  const schema = everyTypeSchema().map((column) => ({ ...column, origin }));
  const rows = randomRows(schema, 300, 1);
  const read = await readAll(await write(schema, [rows], 'zstd'));
  expect(read.schema).toEqual(schema);
  expect(read.rows).toEqual(rows);
});

test('any schema comes back, whatever the row groups, codec and batch size', async () => {
  const codecs = fc.constantFrom<Codec>('none', 'snappy', 'gzip', 'lz4', 'zstd');
  await fc.assert(
    fc.asyncProperty(
      schemaArbitrary(),
      fc.nat(120),
      fc.nat(120),
      codecs,
      fc.integer({ min: 1, max: 5000 }),
      async (schema, count, cut, codec, batchBytes) => {
        const rows = randomRows(schema, count, cut);
        const read = await readAll(
          await write(schema, [rows.slice(0, cut), rows.slice(cut)], codec, count % 2 === 0),
          {
            batchBytes,
          },
        );
        expect(read.schema).toEqual(schema);
        expect(read.rows).toEqual(rows);
      },
    ),
    { seed: 11, numRuns: 120 },
  );
});

describe('a damaged file', () => {
  const schema: Schema = [
    { name: 'id', type: { kind: 'int', bits: 64, signed: true }, nullable: false },
    { name: 'text', type: { kind: 'text' }, nullable: true },
    { name: 'total', type: { kind: 'decimal', precision: 25, scale: 2 }, nullable: true },
    {
      name: 'nested',
      type: {
        kind: 'list',
        item: {
          kind: 'struct',
          fields: [
            { name: 'a', type: { kind: 'bool' } },
            { name: 'b', type: { kind: 'interval' } },
          ],
        },
      },
      nullable: true,
    },
  ];

  test('gives all its rows or a TransferError, whichever byte changed', async () => {
    const whole = await write(schema, [randomRows(schema, 12, 3)]);
    const outcomes = new Set<unknown>();
    for (let at = 0; at < whole.length; at++) {
      const bytes = Buffer.from(whole);
      bytes[at]! ^= [0x01, 0x80, 0xff][at % 3]!;
      outcomes.add(
        await readAll(bytes).then(
          ({ rows }) => rows.length,
          (error) => (isTransferError(error) ? 'refused' : `byte ${at}: ${error.stack}`),
        ),
      );
    }
    expect(outcomes).toEqual(new Set([12, 'refused']));
  });

  test('is refused wherever it was cut short', async () => {
    const whole = await write(schema, [randomRows(schema, 12, 3)]);
    for (const length of [0, 4, 12, whole.length >> 1, whole.length - 1]) {
      await expect(readAll(whole.subarray(0, length))).rejects.toMatchObject({
        fault: { code: 'DAMAGED_FILE' },
      });
    }
  });
});
