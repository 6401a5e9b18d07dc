// Files between Spark and us: the manual's recipes for opening our output, and a value that overflows in Spark's.
import { createFileSource } from '../../../src/connectors/files/source';
import type { Source } from '../../../src/connectors/source';
import { openStore } from '../../../src/store/open-store';
import { createProject, readFolder } from '../../support/longhaul';
import { recipesUnder } from '../../support/other-readers';
import { createPostgresDatabase } from '../../support/postgres';
import { extract } from '../../support/postgres-source';
import { runProgram } from '../../support/run-program';
import { sparkPython, sparkVariables } from '../../support/spark';

const TOKEN = '0189f7a2-0000-7000-8000-00000000002a';
const RUN_RECIPES = `
import json, sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.master('local[1]').getOrCreate()
def attempt(recipe):
    try:
        return [[value.hex() if hasattr(value, 'hex') else str(value) for value in row] for row in eval(recipe).collect()]
    except Exception as error:
        return str(error)
spark.conf.set('spark.sql.parquet.outputTimestampType', 'INT96')
spark.sql('SELECT timestamp_micros(9089380393200000000) AS far').write.parquet('far')
print(json.dumps([attempt(recipe) for recipe in sys.argv[1:]]))`;

test('Spark refuses a uuid and a time, reads them as text or with a schema, and its INT96 of the year 290000 is read', async () => {
  const database = await createPostgresDatabase();
  const project = await createProject({ connections: { shop: database.url } });
  try {
    const query = `SELECT 1::bigint AS id, '${TOKEN}'::uuid AS token, time '00:00:01.5' AS opens`;
    for (const [path, types] of [
      ['orders', {}],
      ['as_text', { token: 'text', opens: 'text' }],
    ] as const) {
      const job = { source: { connection: 'shop', query, types }, target: { connection: 'files', path } };
      await project.cli(['run', project.writeJob({ name: `${project.taskQueue}-${path}`, ...job })]);
      expect((await readFolder(project.output(path))).rows).toHaveLength(1);
    }
    const usual = recipesUnder('Parquet').Spark!;
    const recipes = [
      usual,
      usual.replace('orders', 'as_text'),
      recipesUnder('Types that Spark lacks').Spark!,
    ];
    const printed = await runProgram(await sparkPython(), ['-c', RUN_RECIPES, ...recipes], {
      cwd: project.output(''),
      env: { ...process.env, ...(await sparkVariables()) },
    });
    expect(JSON.parse(printed.trim().split('\n').at(-1)!)).toEqual([
      expect.stringContaining('Illegal Parquet type'),
      [['1', TOKEN, '00:00:01.5']],
      [['1', TOKEN.replaceAll('-', ''), '1500000']],
    ]);

    const source = createFileSource(openStore(project.output('far'))) as Required<Source>;
    expect(await extract(source, { types: { far: 'text' } })).toMatchObject({
      rows: [['+290000-12-30T23:00:00Z']],
      plan: { warnings: [] },
    });
  } finally {
    await project.close();
    await database.drop();
  }
});
