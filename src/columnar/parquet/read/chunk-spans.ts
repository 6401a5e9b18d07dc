import type { ColumnMetaData, RowGroup } from 'hyparquet';
import { damagedFile } from '../../damage';

/** No page can start inside the magic word, so a lower offset is a writer's way to say "none". */
const FIRST_PAGE = 4;

/** The bytes within which a column chunk's pages lie. */
export interface ChunkSpan {
  readonly start: number;
  readonly end: number;
}

function startOf(chunk: ColumnMetaData | undefined): number {
  const offsets = [chunk?.dictionary_page_offset, chunk?.data_page_offset].map(Number);
  return Math.min(...offsets.filter((offset) => offset >= FIRST_PAGE));
}

/**
 * Old writers state too small a size for a chunk with a dictionary: they leave out that page or its header.
 * So a chunk may run on to where the next one starts, and its count of values says where it really ends.
 */
export class ChunkSpans {
  private readonly starts: Float64Array;

  /** `dataEnd` is where the footer starts. */
  constructor(
    groups: readonly RowGroup[],
    private readonly dataEnd: number,
  ) {
    const starts = groups.flatMap(({ columns }) => columns.map((column) => startOf(column.meta_data)));
    this.starts = Float64Array.from(starts).sort();
  }

  of(chunk: ColumnMetaData): ChunkSpan {
    const start = startOf(chunk);
    const size = Number(chunk.total_compressed_size);
    if (!(start <= this.dataEnd && size >= 0)) throw damagedFile('a column lies outside the file');
    return { start, end: Math.min(Math.max(start + size, this.nextStart(start)), this.dataEnd) };
  }

  private nextStart(after: number): number {
    let [low, high] = [0, this.starts.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.starts[middle] as number) > after) high = middle;
      else low = middle + 1;
    }
    return this.starts[low] ?? Infinity;
  }
}
