// The file target by itself, stopped between any two of its operations on the folder.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openStore } from '../../../src/store/open-store';
import type { Store } from '../../../src/store/store';
import { queryFolder } from '../../support/read-folder';
import { runOf } from '../../support/target-run';
import { tempFolder } from '../../support/temp-folder';

/** A store that leaves it to `perform` to start each operation. */
function watched(store: Store, perform: (operation: () => Promise<unknown>) => Promise<unknown>): Store {
  return new Proxy(store, {
    get(_, name: keyof Store) {
      if (name === 'location' || name === 'objects') return store[name];
      if (name === 'below') return (folder: string) => watched(store.below(folder), perform);
      return (...args: unknown[]) => perform(() => (store as any)[name](...args));
    },
  });
}

/** The runs whose files the manifest lists, and whatever else is in the folder. A listed file must be there. */
function inspect(root: string) {
  const folder = join(root, 'out');
  const { files } = JSON.parse(readFileSync(join(folder, '_manifest.json'), 'utf8'));
  const listed: string[] = files.map(({ path }: any) => path);
  expect(listed.filter((path) => !existsSync(join(folder, path)))).toEqual([]);
  const others = readdirSync(folder).filter((name) => name !== '_manifest.json' && !listed.includes(name));
  return { runs: files.map(({ run }: any) => run).join(), others };
}

/** For each operation of the new run's publish, calls `check` with a publish that hangs just before it. */
async function atEveryStep(
  mode: string,
  check: (root: string, wake: () => Promise<unknown>) => Promise<void>,
) {
  for (let step = 0; ; step++) {
    const root = tempFolder('target');
    await runOf(openStore(root), 'old', mode, [1]).whole();
    const run = runOf(openStore(root), 'new', mode, [2, 3]);
    await run.prepare().then(run.load);

    let left = step;
    let onHang: (wake: () => void) => void;
    const hung = new Promise<() => void>((resolve) => (onHang = resolve));
    const started: Promise<unknown>[] = [];
    const store = watched(openStore(root), (operation) => {
      if (left-- === 0) return new Promise<void>(onHang).then(operation);
      const result = operation();
      started.push(result);
      return result;
    });
    const publish = runOf(store, 'new', mode, [2, 3])
      .publish()
      .catch(() => undefined);
    const wake = await Promise.race([hung, publish]);
    if (typeof wake !== 'function') return expect(step).toBeGreaterThan(10);
    // Parts are moved side by side, and the other move must not land in the middle of the check.
    await Promise.allSettled(started);
    await check(root, () => Promise.resolve(wake()).then(() => publish));
  }
}

describe.each([
  ['overwrite', 'new,new', '[2, 3]'],
  ['append', 'old,new,new', '[1, 2, 3]'],
])('a publish in mode %s that stops at any step', (mode, published, ids) => {
  const again = (root: string) => runOf(openStore(root), 'new', mode, [2, 3]);

  test('shows all or nothing, is completed by its repeat, and does no harm if it goes on later', async () => {
    let last = '';
    await atEveryStep(mode, async (root, wake) => {
      expect(['old', published]).toContain(inspect(root).runs);
      expect((await again(root).publish()).rowsWritten).toBe(2);
      await again(root).release();
      expect(inspect(root)).toEqual({ runs: published, others: [] });
      await wake();
      expect(inspect((last = root))).toEqual({ runs: published, others: [] });
    });
    expect(await queryFolder(join(last, 'out'), 'SELECT list(id ORDER BY id) AS ids FROM output')).toEqual([
      { ids },
    ]);
  });

  test('is finished or undone by the clean-up, which says which, and stays so', async () => {
    await atEveryStep(mode, async (root, wake) => {
      const expected = { runs: (await again(root).release()) ? published : 'old', others: [] };
      expect(inspect(root)).toEqual(expected);
      await wake();
      expect(inspect(root)).toEqual(expected);
    });
  });

  test('is completed by a retry of the whole run', async () => {
    await atEveryStep(mode, async (root) => {
      expect((await again(root).whole())?.rowsWritten).toBe(2);
      expect(inspect(root)).toEqual({ runs: published, others: [] });
    });
  });

  test('cannot disturb a run that has taken over', async () => {
    await atEveryStep(mode, async (root, wake) => {
      await runOf(openStore(root), 'next', 'overwrite', [4]).whole();
      await wake();
      expect(inspect(root)).toEqual({ runs: 'next', others: [] });
    });
  });
});

test('a prepare that comes late leaves what its run has loaded since', async () => {
  const root = tempFolder('target');
  const run = runOf(openStore(root), 'new', 'error', [2, 3]);
  for (const step of [run.prepare, run.load, run.prepare, run.publish, run.release]) await step();
  expect(inspect(root)).toEqual({ runs: 'new,new', others: [] });
});
