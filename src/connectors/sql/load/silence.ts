// The server ends the session of a publish that falls silent, so that a frozen or cut-off worker keeps no locks.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Step } from './step';

const SILENCE_SECONDS = 10;
const PING_MS = 2000;

export async function limitSilence({ session }: Step): Promise<void> {
  await session.publisher?.limitSilence(SILENCE_SECONDS);
}

/** Keeps the session alive during work that may take longer than the limit and sends no statement. */
export async function keepingAlive<T>({ session }: Step, work: () => Promise<T>): Promise<T> {
  if (session.publisher === undefined) return work();
  const finished = new AbortController();
  const ping = async (): Promise<void> => {
    while (await sleep(PING_MS, true, { signal: finished.signal }).catch(() => false))
      await session.rows('SELECT 1');
  };
  // If the connection is lost, the next statement reports it.
  const pinging = ping().catch(() => undefined);
  try {
    return await work();
  } finally {
    finished.abort();
    await pinging;
  }
}
