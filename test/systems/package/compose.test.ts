// Docker Compose's own reading of the compose file, which needs no container engine.
import { join } from 'node:path';
import { condaPrograms } from '../../support/conda';
import { runProgram } from '../../support/run-program';
import { COMPOSE } from '../../support/server-versions';

test('Compose accepts the file, and finds every service in it', async () => {
  const program = join(await condaPrograms(COMPOSE), 'docker-compose');
  const args = ['--profile', '*', 'config', '--format', 'json'];
  const { services } = JSON.parse(await runProgram(program, args, { cwd: join(__dirname, '../../..') }));
  expect(Object.keys(services).sort()).toEqual([
    'cassandra',
    'mariadb',
    'oracle',
    'postgres',
    'sqlserver',
    'temporal',
    'worker',
  ]);
});
