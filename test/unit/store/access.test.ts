import { chmodSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { openOutput, openStore } from '../../../src/store/open-store';
import type { Store } from '../../../src/store/store';
import { modeOf, modesBelow } from '../../support/file-modes';
import { tempFolder } from '../../support/temp-folder';
import { createHarness, INT64 } from '../duckdb/harness';

/** Writes in every way that a store can, and leaves one upload unfinished. */
async function modesOfWrites(store: Store) {
  await store.put('runs/a/run.json', Buffer.from('{}'));
  await store.below('failures/a').putIfAbsent('rows.jsonl', Buffer.from('{}'));
  await (await store.upload('staging/a/data/0', { durable: false })).commit();
  await store.move('staging/a/data/0', 'staging/a/moved/0');
  const unfinished = await store.upload('staging/a/data/1');
  try {
    return modesBelow(store.location);
  } finally {
    await unfinished.abort();
  }
}

function folderWithMode(mode: string, path = tempFolder('store')) {
  mkdirSync(path, { recursive: true });
  chmodSync(path, mode);
  return path;
}

test.each([
  ['755', '600', '700'],
  ['1777', '600', '700'],
  ['2700', '600', '700'],
  ['2770', '660', '770'],
  ['2775', '660', '770'],
  ['2750', '640', '750'],
  ['770', '660', '770'],
  ['777', '666', '777'],
])('in a store whose folder has mode %s, files get %s and folders %s', async (mode, ...expected) => {
  expect(await modesOfWrites(openStore(folderWithMode(mode)))).toEqual(expected);
});

test("a store's new folder is private, and the folders above it are as usual", async () => {
  const above = folderWithMode('755');
  mkdirSync(join(above, 'usual'));
  expect(await modesOfWrites(openStore(join(above, 'new/store')))).toEqual(['600', '700']);
  expect([modeOf(join(above, 'new')), modeOf(join(above, 'new/store'))]).toEqual([
    modeOf(join(above, 'usual')),
    '700',
  ]);
});

test("a target's files follow the umask, since they are for others to read", async () => {
  const expected = [0o666, 0o777].map((mode) => (mode & ~process.umask()).toString(8));
  expect(await modesOfWrites(openOutput(folderWithMode('755')))).toEqual(expected);
});

test.each([
  ['755', '600', '700'],
  ['2770', '660', '770'],
])(
  "in a store of mode %s, DuckDB's input and result get %s and their folders %s",
  async (mode, ...expected) => {
    const { store, stage, run } = createHarness();
    folderWithMode(mode, store.location);
    await run('SELECT * FROM source', [
      await stage('source', [{ name: 'id', type: INT64, nullable: false }], [[1n]]),
    ]);
    expect(modesBelow(store.location)).toEqual(expected);
  },
);
