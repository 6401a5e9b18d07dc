import { mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createFileWriter } from '../../../columnar/formats';
import type { ByteSink } from '../../../store/store';
import type { Shipment } from './driver';

/** Keeps to the encodings of Parquet's first version, which every loader reads. */
export async function writeParquet({ schema, batches }: Shipment, sink: ByteSink): Promise<void> {
  const writer = createFileWriter('parquet', schema, 'snappy', sink, { deltas: false });
  for await (const batch of batches) await writer.write(batch);
  await writer.finish();
}

/** Lends the path of a temporary file that holds the shipment. */
export async function withParquetFile(
  shipment: Shipment,
  use: (path: string) => Promise<void>,
): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'longhaul-load-'));
  try {
    const path = join(folder, `${shipment.name}.parquet`);
    const file = await open(path, 'wx', 0o600);
    try {
      await writeParquet(shipment, { write: (chunks) => file.appendFile(Buffer.concat(chunks)) });
    } finally {
      await file.close();
    }
    await use(path);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
