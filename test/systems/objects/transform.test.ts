import { createProject, readFolder } from '../../support/longhaul';
import { startSeaweedfs } from '../../support/seaweedfs';
import { createPostgresDatabase } from '../../support/postgres';

test('DuckDB computes over what is staged in an object store', async () => {
  const [s3, database] = await Promise.all([startSeaweedfs(), createPostgresDatabase()]);
  const project = await createProject({ env: { ...s3.env, LONGHAUL_STORE: await s3.bucket() } });
  try {
    const { json } = await project.cli([
      ...['run', '--json', '--from', database.url, '--query', 'SELECT generate_series(1, 1000) AS id'],
      ...['--sql', 'SELECT sum(id) AS total FROM source', '--to', project.output('total')],
    ]);
    expect(json.error).toBeUndefined();
    expect((await readFolder(project.output('total'))).rows).toEqual([{ total: '500500' }]);
  } finally {
    await Promise.all([project.close(), s3.stop()]);
  }
});
