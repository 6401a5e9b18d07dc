import { randomUUID } from 'node:crypto';
import type { ErrorSummary, Stage } from '../../job/result';
import { Document } from '../../store/documents';
import type { RunRecords } from './run-records';

const MOST_READ = 200;

/** What an attempt was working on. */
export interface Subject {
  readonly stage: Stage;
  readonly table?: number;
  /** A range's id, or a load unit's number. */
  readonly part?: string;
}

export interface AttemptEntry extends ErrorSummary {
  readonly time: string;
  readonly timeout: string;
  readonly worker: string;
  /** May quote a row. */
  readonly detail?: string;
  /** Tells one scheduled activity's attempts from another's. */
  readonly activity: string;
}

function folderOf(run: RunRecords, { stage, table, part }: Subject): string {
  const base = table === undefined ? run.staging : run.table(table).staging;
  return `${base}/attempts/${stage}/${part ?? ''}`;
}

/** Temporal keeps nothing of an attempt that it retries, so each failed one is written here. */
export function logAttempt(run: RunRecords, subject: Subject, entry: AttemptEntry): Promise<void> {
  return new Document(
    run.store,
    `${folderOf(run, subject)}/${Date.parse(entry.time)}-${randomUUID()}.json`,
  ).write(entry);
}

/** The subject's latest failed attempts, oldest first. With no `part`, those of the whole stage. */
export async function readAttempts(run: RunRecords, subject: Subject): Promise<AttemptEntry[]> {
  return readLatest(run, await run.store.list(folderOf(run, subject)));
}

/** The latest words that a server has given for each error code, in all of the run's failed attempts. */
export async function readLatestDetails(run: RunRecords): Promise<Map<string, string | undefined>> {
  const files = (await run.store.list(run.staging)).filter(({ key }) => key.includes('/attempts/'));
  return new Map((await readLatest(run, files)).map(({ code, detail }) => [code, detail]));
}

async function readLatest(run: RunRecords, files: readonly { key: string }[]): Promise<AttemptEntry[]> {
  const nameOf = (key: string): string => key.slice(key.lastIndexOf('/'));
  const keys = files.map(({ key }) => key).sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1));
  const entries = await Promise.all(
    keys.slice(-MOST_READ).map((key) => new Document<AttemptEntry>(run.store, key).read()),
  );
  return entries.filter((entry) => entry !== undefined);
}
