import { CancellationScope, condition, defineSignal, setHandler, uuid4 } from '@temporalio/workflow';
import type { SnapshotHeld } from '../activities';
import { attempt, type Settled, succeeded } from './attempt';
import type { Session } from './session';

export interface Hold extends SnapshotHeld {
  /** Resolves once the holder has ended. Never rejects. */
  release(): Promise<void>;
  /** Whether its worker gave it up in order to shut down. */
  wasHandedBack(): boolean;
}

/** Starts snapshot holders, and waits for each to say that it holds. */
export class Snapshots {
  readonly #held = new Map<string, SnapshotHeld>();

  constructor(private readonly session: Session) {
    setHandler(
      defineSignal<[SnapshotHeld]>('snapshotHeld'),
      (held) => void this.#held.set(held.request, held),
    );
  }

  take(connection: string, token: string, tables: readonly number[]): Promise<Hold> {
    return this.session.persist(connection, 'hold the snapshot', async (options): Promise<Settled<Hold>> => {
      const { rules } = this.session;
      const request = uuid4();
      const scope = new CancellationScope();
      const holder = scope.run(() =>
        attempt(rules, 'holdSnapshot', { token, tables, request }, { ...options, holds: true }),
      );
      let hasEnded = false;
      let isHandedBack = false;
      const ended = holder
        .catch(() => undefined)
        .then((end) => {
          hasEnded = true;
          isHandedBack = end !== undefined && !succeeded(end) && end.failure.fault.kind === 'shutdown';
        });
      // A cancellation ends the holder too, and that must be waited for.
      await CancellationScope.nonCancellable(() => condition(() => hasEnded || this.#held.has(request)));

      const held = this.#held.get(request);
      if (!held) {
        const settled = await holder;
        if (!succeeded(settled)) return settled;
        throw new TypeError('The snapshot holder ended without a word');
      }
      const release = (): Promise<void> =>
        CancellationScope.nonCancellable(async () => {
          if (hasEnded) return;
          scope.cancel();
          // The holder hears of that with its next heartbeat. If this lands on its worker, it is quicker.
          await Promise.all([
            ended,
            attempt(
              rules,
              'releaseSnapshot',
              { token, name: held.name },
              { summary: 'release the snapshot', once: true },
            ),
          ]);
        });
      return {
        result: { ...held, release, wasHandedBack: () => isHandedBack },
        attempts: { count: 1, kinds: {} },
      };
    });
  }
}
