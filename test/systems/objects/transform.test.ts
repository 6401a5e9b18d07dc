import { createProject, readFolder } from '../../support/longhaul';
import { startMoto } from '../../support/moto';
import { createPostgresDatabase } from '../../support/postgres';

test('DuckDB computes over what is staged in an object store', async () => {
  const [moto, database] = await Promise.all([startMoto(), createPostgresDatabase()]);
  const project = await createProject({ env: { ...moto.env, LONGHAUL_STORE: await moto.bucket() } });
  try {
    const { json } = await project.cli([
      ...['run', '--json', '--from', database.url, '--query', 'SELECT generate_series(1, 1000) AS id'],
      ...['--sql', 'SELECT sum(id) AS total FROM source', '--to', project.output('total')],
    ]);
    expect(json.error).toBeUndefined();
    expect((await readFolder(project.output('total'))).rows).toEqual([{ total: '500500' }]);
  } finally {
    await Promise.all([project.close(), moto.stop()]);
  }
});
