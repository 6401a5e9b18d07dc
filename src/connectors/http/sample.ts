// Reads a little of several ranges, narrowing any that is too large, to learn the records' fields.
import type { SourceSpec } from '../../job/job';
import type { RangeSpec } from '../../policy/range';
import { parseInstant, SECOND } from '../../policy/split/instants';
import { hasKind, TransferError } from '../../policy/transfer-error';
import type { Api } from './api';
import { type Extent, halvesOf, rangesOf, recordsOf } from './dataset';
import { fingerprint, hasIdentity } from './paging/chain';
import { HOW_TO_PAGE } from './paging/lone-page';
import { idRange, windowOf } from './ranges';
import type { FieldSurvey } from './records/inference';
import { isFields, type List, parseValue, textOf, type Value } from './records/json';
import { refusal } from './refusal';

const PAGES_A_RANGE = 3;
const RECORDS_A_PAGE = 5000;
const BYTES_A_PAGE = 4 * 2 ** 20;
/** How many ranges with records are wanted, and how many are tried to find them. */
const RANGES = { declared: { wanted: 2, tried: 8 }, inferred: { wanted: 4, tried: 1000 } };
const MOST_FAILURES = 3;
const OVERLAP =
  "Two windows bring the same record, so it arrives twice. Check the names of the request's parameters, " +
  'and if the API includes the end of a window, pass {last} in place of {to}.';

/** Whether some value of a record is that instant: as text, or in seconds or milliseconds since 1970. */
function holdsInstant(value: Value, instant: bigint): boolean {
  if (isFields(value)) return Object.values(value).some((each) => holdsInstant(each, instant));
  const text = textOf(value) ?? '';
  return [instant / SECOND, instant / 1000n].map(String).includes(text) || parseInstant(text) === instant;
}

/** Equal records may be two, such as one sensor's counts for two hours. One that lies on the windows' common bound is one. */
function requireOpenEnd(record: Buffer, ranges: readonly RangeSpec[]): void {
  const [one, other] = ranges.map(windowOf);
  const bound = one?.to === other?.from ? one?.to : one?.from === other?.to ? one?.from : undefined;
  if (bound === undefined || !holdsInstant(parseValue(record), bound)) return;
  throw refusal(
    'job',
    'WINDOWS_OVERLAP',
    'The API includes the end of a window, so a record on a bound would arrive twice',
    'Pass {last} in place of {to}.',
  );
}

/** Two neighbours and the last first, then ever finer steps between. */
function spread<T>(items: readonly T[]): T[] {
  const order = new Set([0, 1, items.length - 1]);
  for (let step = 2 ** Math.ceil(Math.log2(items.length)); step >= 1; step /= 2)
    for (let index = 0; index < items.length; index += step) order.add(index);
  return [...order].flatMap((index) => items.slice(index, index + 1));
}

/** Of id ranges, one page each: the first, and of the last range the last. */
function candidates(spec: SourceSpec, extent: Extent): RangeSpec[] {
  const ranges = rangesOf(spec, extent).map(({ spec: range }, index, all) => {
    if (range.by !== 'ids' || !extent.ids) return [range];
    const [from, to] = [Number(range.from), Number(range.to)];
    const size = Math.min(extent.ids.pageSize, to - from);
    const head = idRange(from, from + size).spec;
    if (index < all.length - 1 || size === to - from) return [head];
    return [head, idRange(Math.max(from + size, to - size), to).spec];
  });
  return spread(ranges.flat());
}

class Sampler {
  isOverlapping = false;
  /** By fingerprint, the range in which a record with an identity was seen. */
  readonly #homes = new Map<string, RangeSpec>();

  constructor(
    private readonly api: Api,
    private readonly spec: SourceSpec,
    private readonly extent: Extent,
    private readonly survey: FieldSurvey,
  ) {}

  /** Whether it found records. */
  async sample(range: RangeSpec): Promise<boolean> {
    let pages = 0;
    try {
      for await (const records of recordsOf(this.api, this.spec, this.extent, range)) {
        this.#note(records, range);
        if (records.length > 0 && ++pages === PAGES_A_RANGE) break;
      }
      return pages > 0;
    } catch (error) {
      if (!hasKind(error, 'too_large', 'timeout')) throw error;
      // A slow range is not worth the wait if others have answered.
      if (pages > 0 || (error.fault.kind === 'timeout' && this.survey.records > 0)) return pages > 0;
      const cut = halvesOf(this.spec, range);
      if ('halves' in cut) return (await this.sample(cut.halves[0].spec)) || this.sample(cut.halves[1].spec);
      if (error.fault.kind === 'timeout') return this.sample(range);
      throw new TransferError({
        ...error.fault,
        reason: `${error.fault.reason}. ${cut.refusal}`,
        // Only the advice on paging still applies to a range that cannot be made smaller.
        remedy: error.fault.remedy === HOW_TO_PAGE ? HOW_TO_PAGE : undefined,
      });
    }
  }

  #note(records: List, range: RangeSpec): void {
    const step = Math.ceil(Math.max(records.length / RECORDS_A_PAGE, records.bytes.length / BYTES_A_PAGE));
    const isCompared = range.by === 'time' && hasIdentity(records.at(0));
    let index = 0;
    for (const record of records) {
      if (index++ % step !== 0 && index < records.length) continue;
      this.survey.note(parseValue(record));
      if (!isCompared) continue;
      const mark = fingerprint(record);
      const home = this.#homes.get(mark) ?? range;
      if (home !== range) {
        requireOpenEnd(record, [home, range]);
        this.isOverlapping = true;
      }
      this.#homes.set(mark, range);
    }
  }
}

/** Returns warnings. A range that fails while others answer is left to the run, which knows what to do with it. */
export async function sampleFields(
  api: Api,
  spec: SourceSpec,
  extent: Extent,
  survey: FieldSurvey,
): Promise<string[]> {
  const sampler = new Sampler(api, spec, extent, survey);
  const failures: TransferError[] = [];
  const { wanted, tried } = RANGES[spec.schema ? 'declared' : 'inferred'];
  let [found, answered] = [0, 0];
  for (const range of candidates(spec, extent).slice(0, tried)) {
    try {
      if (await sampler.sample(range)) found++;
      answered++;
    } catch (error) {
      if (!hasKind(error, 'too_large', 'transient', 'connection', 'data', 'unknown')) throw error;
      failures.push(error);
      if (error.fault.code === 'ECONNREFUSED') break;
    }
    if (found === wanted || failures.length === MOST_FAILURES) break;
  }
  const isUp = answered > 0 || failures.some((failure) => hasKind(failure, 'too_large', 'data'));
  if (failures[0] && survey.records === 0 && !(spec.schema && isUp)) throw failures[0];
  return sampler.isOverlapping ? [OVERLAP] : [];
}
