// Whatever the product stores has a fixture. If one of these fails, see test/fixtures/stored/README.md.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { WorkArea } from '../../../src/connectors/files/work-area';
import { bookDefinitions } from '../../../src/connectors/sql/load/books';
import { RunRecords } from '../../../src/stages/records/run-records';
import { Document, parseDocument } from '../../../src/store/documents';
import { openStore } from '../../../src/store/open-store';
import { filesIn, FIXTURES, versionsIn } from '../../stored/fixtures';

const SOURCE = join(__dirname, '../../../src');
const ANY = '*';
const files = versionsIn(FIXTURES).flatMap((version) =>
  filesIn(join(FIXTURES, version)).map((file) => `${version}/${file}`),
);
const read = (file: string) => readFileSync(join(FIXTURES, file), 'latin1');

/** The kinds of document that are not members of a class below, by the file that reads or writes them. */
const OTHER_KINDS: Record<string, { places: number; kinds: string[] }> = {
  'connectors/files/commit.ts': { places: 2, kinds: ['out/*/_manifest.json'] },
  'connectors/files/lease.ts': { places: 2, kinds: ['out/*/_longhaul/leases/*'] },
  'connectors/files/manifest.ts': { places: 1, kinds: ['out/*/_manifest.json'] },
  'stages/incremental/publish.ts': { places: 1, kinds: ['out/*/_manifest.json'] },
  'stages/incremental/sieve.ts': { places: 3, kinds: ['store/staging/*/*/sifted/*.json'] },
  'stages/records/attempt-log.ts': { places: 2, kinds: ['store/staging/*/*/attempts'] },
  'stages/records/error-table.ts': {
    places: 1,
    kinds: ['store/failures/*/*-failure-*.jsonl', 'store/failures/*/*-rows-*.jsonl'],
  },
  'stages/records/run-records.ts': { places: 15, kinds: ['store/latest/*.json', 'store/pace/*.json'] },
  'stages/records/workers.ts': { places: 2, kinds: ['store/staging/*/workers/*.json'] },
  'stages/verify/repair-records.ts': { places: 2, kinds: ['store/repairs/*.json'] },
  'store/rate-folder.ts': { places: 2, kinds: ['store/rate/*.json'] },
  'connectors/files/work-area.ts': { places: 2, kinds: [] },
  'store/documents.ts': { places: 3, kinds: [] },
};

/** Every key and folder that the object can name. */
function keysOf(records: any): string[] {
  const names = [...Object.keys(records), ...Object.getOwnPropertyNames(Object.getPrototypeOf(records))];
  return names.flatMap((name) => {
    const member = records[name];
    if (name === 'constructor' || member.constructor.name === 'AsyncFunction') return [];
    const value = typeof member === 'function' ? member.call(records, ANY, ANY) : member;
    if (value instanceof Document) return [value.key];
    return typeof value === 'string' && value.includes('/') ? [value] : [];
  });
}

function hasFixture(kind: string): boolean {
  const pattern = new RegExp(`^v\\d+/${kind.replaceAll('.', '\\.').replaceAll(ANY, '[^/]+')}(/|$)`);
  return files.some((file) => pattern.test(file));
}

test('each kind of document has a fixture', () => {
  const store = openStore(FIXTURES);
  const run = new RunRecords(store, ANY);
  const kinds = [
    ...[...keysOf(run), ...keysOf(run.table(ANY as never))].map((key) => `store/${key}`),
    ...keysOf(new WorkArea(store, ANY)).map((key) => `out/*/${key}`),
    ...Object.values(OTHER_KINDS).flatMap(({ kinds }) => kinds),
    ...['store/staging/*/*/data/*.arrow', 'store/staging/*/*/data/*.parquet', 'out/*/*.parquet'],
  ];
  expect(kinds).toEqual(expect.arrayContaining(['store/runs/*/run.json', 'store/staging/*/*/halves/*.json']));
  expect(kinds.filter((kind) => !hasFixture(kind))).toEqual([]);
});

test('documents are made only in the places whose kinds are listed here', () => {
  const found = filesIn(SOURCE).flatMap((file) => {
    const places = readFileSync(join(SOURCE, file), 'utf8').match(/new Document[<(]|formatDocument\(/g);
    return places ? [[file, places.length]] : [];
  });
  const listed = Object.entries(OTHER_KINDS).map(([file, { places }]) => [file, places]);
  expect(Object.fromEntries(found)).toEqual(Object.fromEntries(listed));
});

test.each(['postgres', 'mariadb'])('each bookkeeping table has rows in a fixture of %s', (engine) => {
  const dumps = versionsIn(FIXTURES).map((version) => read(`${version}/${engine}.sql`));
  const filled = [...dumps.join().matchAll(/^INSERT INTO \S*_longhaul_(\w+)/gm)].map(([, book]) => book);
  const books = bookDefinitions({ text: 'text', time: 'timestamp' } as never).map(([book]) => book);
  expect(filled).toEqual(expect.arrayContaining(books));
});

test('every stored document has a version that is still read', () => {
  const documents = files.filter((file) => /\/(store|out)\/.*\.json$/.test(file));
  expect(documents.length).toBeGreaterThan(100);
  for (const file of documents) expect(() => parseDocument(read(file), file)).not.toThrow();
});

test('the fixtures hold no path, address, host name or password of the machine that made them', () => {
  const telltale =
    /["' ]\/[\w.-]+\/[\w./-]+|\w+:\/\/\S+|127\.0\.0\.1|s3cret|(\d@|"host":")(?!host")[\w.-]+"/g;
  expect(files.flatMap((file) => read(file).match(telltale) ?? [])).toEqual([]);
});
