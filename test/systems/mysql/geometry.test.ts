import { createProject } from '../../support/longhaul';
import { startMysql } from '../../support/mysql';

test('a point reaches MySQL 8 with its longitude and latitude in place, directly and through Parquet', async () => {
  const [maria, mysql] = await Promise.all([
    startMysql({ version: 'mariadb' }),
    startMysql({ version: '8.4' }),
  ]);
  const project = await createProject({ connections: { maria: maria.url, mysql: mysql.url } });
  const copy = async (source: object, target: object) =>
    expect(await project.cli(['run', project.writeJob({ source, target })])).toMatchObject({ status: 0 });
  try {
    await maria.query(`CREATE TABLE places (id int PRIMARY KEY, spot point);
      INSERT INTO places VALUES (1, ST_GeomFromText('POINT(2.35 48.85)', 4326))`);
    await mysql.query('CREATE TABLE returned (id int PRIMARY KEY, spot point SRID 4326)');
    await copy({ connection: 'maria', table: 'places' }, { connection: 'mysql', table: 'places' });
    await copy({ connection: 'mysql', table: 'places' }, { connection: 'files', path: 'places' });
    await copy(
      { connection: 'files', path: 'places' },
      { connection: 'mysql', table: 'returned', mode: 'append' },
    );
    for (const table of ['places', 'returned']) {
      expect(
        await mysql.query(
          `SELECT ST_Longitude(spot) AS longitude, ST_Latitude(spot) AS latitude FROM ${table}`,
        ),
      ).toEqual([{ longitude: 2.35, latitude: 48.85 }]);
    }
  } finally {
    await project.close();
    await Promise.all([maria.stop(), mysql.stop()]);
  }
});
