import { mkdirSync, writeFileSync } from 'node:fs';
import { modeOf, modesBelow } from '../../support/file-modes';
import { createProject, readFolder } from '../../support/longhaul';
import { runPython } from '../../support/python';

test("a run reads a folder's Parquet files under any name, and both it and verify name the file that they skip", async () => {
  const project = await createProject();
  try {
    mkdirSync(project.output('inbox'));
    writeFileSync(project.output('inbox/more.csv'), 'id,note\n3,skipped\n');
    await runPython(
      `import sys, pyarrow as pa, pyarrow.parquet as pq
pq.write_table(pa.table({'id': pa.array([1], pa.int32())}), sys.argv[1] + '/a.parquet')
pq.write_table(pa.table({'id': [5_000_000_000], 'note': ['new']}), sys.argv[1] + '/000001_0')
print('null')`,
      project.output('inbox'),
    );
    const job = project.writeJob({
      name: project.taskQueue,
      source: { connection: 'files', path: 'inbox' },
      target: { connection: 'files', path: 'copy' },
    });
    const namesIt = expect.arrayContaining([expect.stringContaining('"more.csv"')]);
    expect((await project.cli(['run', '--json', job])).json).toMatchObject({
      status: 'completed',
      warnings: namesIt,
    });
    expect((await readFolder(project.output('copy'), { orderBy: 'id' })).rows).toEqual([
      { id: '1', note: null },
      { id: '5000000000', note: 'new' },
    ]);
    // The store is private, and the output is as open as any other new file.
    expect(modesBelow(project.store)).toEqual(['600', '700']);
    expect(modesBelow(project.output('copy'))[0]).toBe(modeOf(job));
    const verified = await project.cli(['verify', '--json', job]);
    expect(verified.json.tables).toMatchObject([{ warnings: namesIt }]);
  } finally {
    await project.close();
  }
});
