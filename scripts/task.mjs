// The npm scripts that set the machine up first. Arguments after the task's name are passed on.
import { build, install, passes, runNode, runScript } from './set-up.mjs';
import { CORE_PACKAGES, planSystems } from './systems.mjs';

const PYTHON = ['python3-venv', 'python3-pip'];
const JEST = 'node_modules/jest/bin/jest.js';

const TASKS = {
  install: () => install(),
  test(args) {
    install(CORE_PACKAGES);
    build();
    runScript('scripts/fetch-test-tools.ts');
    runNode(JEST, ...args, '--selectProjects', 'unit', 'integration');
  },
  'test:systems'(args) {
    const { names, packages, runs } = planSystems(args);
    install([...CORE_PACKAGES, ...packages]);
    build();
    runScript('scripts/fetch-test-tools.ts', ...names);
    // A failure on one server should not hide what the others would show.
    const failed = runs.filter((run) => {
      console.error(`\nTesting ${run.name}`);
      return !passes([JEST, ...run.args], run.env);
    });
    for (const run of failed) console.error(`Failed: ${run.name}`);
    process.exitCode = failed.length > 0 ? 1 : 0;
  },
  'test:unit'(args) {
    install(PYTHON);
    build('--quick');
    runNode(JEST, ...args, '--selectProjects', 'unit');
  },
  demo(args) {
    install(['postgresql', ...PYTHON]);
    build('--quick');
    runScript('examples/demo/main.ts', ...args);
  },
  chaos(args) {
    install(['postgresql', 'mariadb-server', ...PYTHON]);
    build('--quick');
    runScript('test/chaos/main.ts', ...args);
  },
  'record-histories'(args) {
    install(['postgresql']);
    build('--quick');
    runScript('test/histories/record.ts', ...args);
  },
  'record-stored'(args) {
    install(['postgresql', 'mariadb-server']);
    build('--quick');
    runScript('test/stored/record.ts', ...args);
  },
  bench(args) {
    install([
      'postgresql',
      'mariadb-server',
      'openssl',
      'default-jre-headless',
      'maven',
      'libpostgresql-jdbc-java',
      ...PYTHON,
    ]);
    build('--quick');
    runScript('bench/main.ts', ...args);
  },
};

const [name, ...args] = process.argv.slice(2);
TASKS[name](args);
