// Gathers the state that a publish commits together with its rows.
import { MAX_REMEMBERED, packDigests, unpackDigests } from '../../policy/incremental/seen';
import { STORE } from '../../policy/route';
import { survey } from '../records/ledger';
import type { Resources, TableContext } from '../resources';
import { sourceName } from './increment';
import {
  type CursorState,
  type Increment,
  type Remembered,
  type SourceState,
  tooManyToRemember,
} from './state';

/** From the very files that are published, so a range that was halved or read again counts once. */
async function gather(
  resources: Resources,
  { records }: TableContext,
  increment: Increment,
): Promise<Remembered> {
  const { leaves } = await survey(records, await resources.cached(records.plan));
  // A retry of quarantined rows leaves the floor where it is, so the next run meets the same rows as before.
  const kept = increment.retries && increment.drops ? await records.remembered.require() : undefined;
  const digests = unpackDigests(kept?.digests ?? '');
  let highest = kept?.highest;
  let partial = increment.remembers === 'none';
  for (const { id, staged } of leaves) {
    if (!staged) throw new RangeError(`The ledger shows no file for range ${id}`);
    const sifted = await records.sifted(staged.name).require();
    const more = unpackDigests(sifted.digests);
    if (digests.length + more.length > MAX_REMEMBERED) {
      if (increment.remembers === 'all') throw tooManyToRemember(increment.next.cursor);
      partial = true;
      break;
    }
    for (const each of more) digests.push(each);
    if (highest === undefined || BigInt(sifted.highest ?? highest) > BigInt(highest)) ({ highest } = sifted);
  }
  partial ||= increment.remembers === 'some' && digests.length === MAX_REMEMBERED;
  return { columns: increment.columns, digests: packDigests(digests), highest, ...(partial && { partial }) };
}

/** Undefined unless the table goes to the job's target, and an incremental source feeds it. */
export async function nextState(
  resources: Resources,
  table: TableContext,
): Promise<{ state: CursorState; continues: boolean } | undefined> {
  const { job } = table.run;
  if (table.spec.target.connection === STORE) return undefined;
  const { token } = table.records.run;
  const inputs = job.transform ? await resources.inputs(token, job) : [table];
  const sources: [string, SourceState][] = [];
  let continues = false;
  for (const input of inputs.filter(({ spec }) => spec.source.incremental)) {
    const increment = await resources.cached(input.records.increment);
    continues ||= increment.continues;
    sources.push([
      sourceName(input),
      { ...increment.next, remembered: await gather(resources, input, increment) },
    ]);
  }
  return sources.length === 0 ? undefined : { state: { sources: Object.fromEntries(sources) }, continues };
}
