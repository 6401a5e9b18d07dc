// Warns when the source has changed in a way that its cursor does not show.
import type { CursorProbe, CursorSpan } from '../../connectors/cursor';
import type { Dataset, Source } from '../../connectors/source';
import { classify } from '../../policy/classify';
import { type Drift, findDrift, type SampledRow, survivors } from '../../policy/incremental/drift';
import { digestColumns, digester, lostColumn } from './digest';
import { boundAt, cursorScale, positionReader } from './position';
import type { DigestColumn, Sample, SourceState } from './state';

const SAMPLE_ROWS = 32;
/** The sampled part of the source may have grown since. It is read only up to this size. */
const MAX_COMPARED_ROWS = 1000;
const BATCH_BYTES = 2 ** 20;
const REFRESH = "the job once with --full-refresh, which replaces the target's rows with the source's";

export interface DriftCheck {
  readonly source: Source;
  readonly dataset: Dataset;
  readonly probe: CursorProbe;
  /** Where the first run started. The job wants no row below it. */
  readonly initial: string | undefined;
  /** The greatest cursor from the floor on. */
  readonly top: string | undefined;
  readonly mergesChanges: boolean;
  readonly signal: AbortSignal;
}

export interface DriftReport extends Pick<SourceState, 'top' | 'sample'> {
  readonly warning?: string;
}

/** Undefined if a value cannot be read. The run's own read reports that, if it needs the row. */
async function readRows(
  { source, dataset, probe, signal }: DriftCheck,
  span: CursorSpan,
  columns: readonly DigestColumn[],
): Promise<SampledRow[] | undefined> {
  const positionOf = positionReader(dataset.schema, probe.column, probe.kind);
  const digestOf = digester(dataset.schema, columns);
  const rows: SampledRow[] = [];
  const narrowed = { ...dataset, spec: { ...dataset.spec, where: probe.whereWithin(span) } };
  const request = {
    dataset: narrowed,
    signal,
    batchBytes: BATCH_BYTES,
    plain: false,
    onRows: () => undefined,
  };
  try {
    await source.read({ ...request, range: { by: 'all' } }, (batch) => {
      for (let row = 0; row < batch.rows; row++) {
        const position = positionOf(batch, row);
        if (position !== undefined) rows.push([String(position), digestOf(batch, row)]);
      }
      return Promise.resolve();
    });
  } catch (error) {
    if (classify(error).kind !== 'data') throw error;
    return undefined;
  }
  return rows;
}

/** The newest rows. Rows that share a cursor value are all taken, or none of them. */
async function takeSample(check: DriftCheck, top: string): Promise<Sample | undefined> {
  const { dataset, probe, initial } = check;
  if (!probe.canSample) return undefined;
  const beyond = await probe.nthGreatest({ from: initial, to: top }, SAMPLE_ROWS + 1);
  const position = cursorScale(probe.kind).parse(beyond ?? '');
  if (beyond !== undefined && position === undefined) return undefined;
  const span = { from: position === undefined ? initial : boundAt(probe.kind, position + 1n), to: top };
  const columns = digestColumns(dataset.schema);
  const rows = await readRows(check, span, columns);
  return rows && rows.length <= MAX_COMPARED_ROWS ? { span, columns, rows } : undefined;
}

/** The rows that now lie where the sample was taken, or `grown` if many more lie below the floor. */
async function readAgain(
  check: DriftCheck,
  { sample, floor }: SourceState,
): Promise<SampledRow[] | 'grown' | undefined> {
  const { dataset, probe } = check;
  if (!sample || !probe.canSample || lostColumn(dataset.schema, sample.columns)) return undefined;
  const { span, columns, rows } = sample;
  if ((await probe.countWithin(span, MAX_COMPARED_ROWS + 1)) <= MAX_COMPARED_ROWS)
    return readRows(check, span, columns);
  const position = cursorScale(probe.kind).parse(floor ?? '');
  const to = position === undefined ? undefined : boundAt(probe.kind, position - 1n);
  const isGrown =
    to !== undefined && (await probe.countWithin({ ...span, to }, rows.length + 1)) > rows.length;
  return isGrown ? 'grown' : undefined;
}

function describe(drift: Drift, { dataset, probe }: DriftCheck, highest: string, top = ''): string {
  const cursor = `"${probe.column}"`;
  const goneBack = `The cursor ${cursor} of ${dataset.title} has gone back from ${highest} to ${top}`;
  switch (drift) {
    case 'gone-back':
      return `${goneBack}, so new rows below ${highest} may be missed. If the table was truncated, restored or replaced, run ${REFRESH}, or choose a new target.`;
    case 'shrunk':
      return `${goneBack}. That is harmless if its newest rows were only deleted. If it was restored or filled again, run ${REFRESH}.`;
    case 'emptied':
      return `${dataset.title} has no rows now, and its cursor ${cursor} had reached ${highest}. If the cursor has gone back, new rows below that will be missed: then run ${REFRESH}.`;
    case 'appeared':
      return `${dataset.title} has new rows whose cursor ${cursor} has gone back below ${highest}, so they are missed. Run ${REFRESH}. If rows often arrive late, also set or raise \`incremental.lookback\`.`;
    case 'rewritten':
      return `The rows of ${dataset.title} up to ${cursor} ${highest} have changed, and the cursor does not show it: it has gone back and caught up, or they were updated without it. Run ${REFRESH}.`;
  }
}

/** Compares the source with what the last run saw of it, and gives what the next run will compare with. */
export async function checkDrift(check: DriftCheck, earlier: SourceState | undefined): Promise<DriftReport> {
  const { dataset, probe, initial, mergesChanges } = check;
  const scale = cursorScale(probe.kind);
  const mark = earlier?.marks.waiting.at(-1)?.value ?? earlier?.marks.settled;
  if (!earlier || mark === undefined)
    return {
      top: check.top,
      sample: check.top === undefined ? undefined : await takeSample(check, check.top),
    };

  const highest = BigInt(mark);
  const topText = check.top ?? (await probe.top(initial));
  const top = scale.parse(topText ?? '');
  const now = await readAgain(check, earlier);
  const sample = earlier.sample && Array.isArray(now) ? { before: earlier.sample.rows, now } : undefined;
  const drift =
    now === 'grown'
      ? 'appeared'
      : findDrift({
          highest,
          top,
          isTopUnchanged: earlier.top === (topText ?? null),
          floor: scale.parse(earlier.floor ?? ''),
          isKey: dataset.primaryKey.length === 1 && dataset.primaryKey[0] === probe.column,
          mergesChanges,
          sample,
        });
  const warning = drift && describe(drift, check, scale.format(highest), topText);
  if (topText !== undefined && top !== undefined && top >= highest)
    return { warning, top: topText, sample: await takeSample(check, topText) };
  // The sample stays where it is, so that a row which later takes a deleted row's value is noticed.
  const rows = sample && survivors(sample.before, sample.now);
  return {
    warning,
    top: topText ?? null,
    sample: earlier.sample && { ...earlier.sample, rows: rows ?? earlier.sample.rows },
  };
}
