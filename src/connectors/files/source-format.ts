// Tells Parquet and Arrow files from others.
import { bufferOf } from '../../columnar/layout';
import type { FileFormat } from '../../job/job';
import type { ByteSource } from '../../store/store';

/** Both formats have a magic word at each end and a footer's length, so no file of either is shorter. */
export const MIN_FILE_BYTES = 12;
const MAGIC_BYTES = 6;

export function formatByName(key: string): FileFormat | undefined {
  if (/\.parquet$/i.test(key)) return 'parquet';
  return /\.(arrow|feather)$/i.test(key) ? 'arrow' : undefined;
}

/** A file that is cut short or encrypted has its format too, so that it is refused and not passed over. */
export async function formatByContent(file: ByteSource): Promise<FileFormat | undefined> {
  if (file.size < MIN_FILE_BYTES) return undefined;
  const textAt = async (offset: number): Promise<string> =>
    bufferOf(await file.read(offset, MAGIC_BYTES + 1)).toString('latin1');
  const head = await textAt(0);
  if (head === 'ARROW1\0') return 'arrow';
  if (!/^PAR[1E]/.test(head)) return undefined;
  // Text may begin with these letters too. In Parquet a Thrift struct follows, whose first field is an integer.
  if (head.startsWith('PAR1\x15')) return 'parquet';
  return (await textAt(file.size - MAGIC_BYTES - 1)).endsWith(head.slice(0, 4)) ? 'parquet' : undefined;
}
