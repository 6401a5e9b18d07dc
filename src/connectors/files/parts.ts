import { createFileJoiner, type FileJoiner, readSegments } from '../../columnar/formats';
import type { FileFormat } from '../../job/job';
import type { Upload } from '../../store/store';
import type { Delivery, LoadUnit } from '../target';
import type { Part, WorkArea } from './work-area';

interface OpenPart {
  readonly key: string;
  readonly upload: Upload;
  readonly joiner: FileJoiner;
  readonly written: { rows: number; bytes: number };
}

/** Joins a unit's row groups, as they are, into hidden files of even size near `fileSize`. A repeat writes the same bytes. */
export async function writeParts(
  area: WorkArea,
  { schema, signal }: Delivery,
  unit: LoadUnit,
  { format, fileSize }: { readonly format: FileFormat; readonly fileSize: number },
): Promise<Part[]> {
  const total = unit.files.reduce((sum, file) => sum + file.bytes, 0);
  const partCount = Math.max(1, Math.round(total / fileSize));
  const parts: Part[] = [];
  const start = async (): Promise<OpenPart> => {
    const key = area.partKey(unit.id, parts.length);
    const upload = await area.folder.upload(key, { expectedBytes: total / partCount });
    const written = { rows: 0, bytes: 0 };
    const joiner = createFileJoiner(format, schema, {
      write: (chunks) => {
        for (const chunk of chunks) written.bytes += chunk.byteLength;
        return upload.write(chunks);
      },
    });
    return { key, upload, joiner, written };
  };
  const finish = async ({ key, upload, joiner, written }: OpenPart): Promise<void> => {
    await joiner.finish();
    await upload.commit();
    parts.push({ key, ...written });
  };

  let part = await start();
  let passed = 0;
  let rows = 0;
  try {
    for (const staged of unit.files) {
      await staged.withFile(async (file) => {
        let offset = passed;
        for (const segment of await readSegments(format, file)) {
          signal.throwIfAborted();
          const belongsToNext = offset + segment.bytes / 2 > (total * (parts.length + 1)) / partCount;
          if (belongsToNext && part.written.rows > 0) {
            await finish(part);
            part = await start();
          }
          await part.joiner.append(file, segment);
          part.written.rows += segment.rows;
          offset += segment.bytes;
          unit.onRows((rows += segment.rows));
        }
      });
      passed += staged.bytes;
    }
    await finish(part);
    return parts;
  } finally {
    await part.upload.abort();
  }
}
