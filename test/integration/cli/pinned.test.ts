import { createProject, queryFolder } from '../../support/longhaul';
import { createMysqlDatabase } from '../../support/mysql';
import { series } from '../../support/mysql-series';

test("a run under a snapshot that only one worker can read serves that worker's own queue, and ends", async () => {
  const database = await createMysqlDatabase();
  const project = await createProject({ temporal: 'none', connections: { crm: database.url } });
  try {
    await database.query(`CREATE TABLE people (id int PRIMARY KEY) SELECT seq AS id FROM ${series(1000)}`);
    const file = project.writeJob({
      source: { connection: 'crm', table: 'people', consistency: 'snapshot' },
      target: { connection: 'files', path: 'people' },
    });
    expect(await project.cli(['run', file, '--json'])).toMatchObject({
      status: 0,
      json: { consistency: 'snapshot' },
    });
    expect(await queryFolder(project.output('people'), 'SELECT sum(id) AS total FROM output')).toEqual([
      { total: '500500' },
    ]);
  } finally {
    await project.close();
    await database.drop();
  }
});
