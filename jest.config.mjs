const shared = {
  testEnvironment: '<rootDir>/test/support/environment.mjs',
  transform: { '^.+\\.[jt]s$': ['@swc/jest', { jsc: { target: 'es2022' } }] },
  // A lazy import has to name the compiled file.
  moduleNameMapper: { '^\\./bucket\\.js$': './bucket' },
  // Jest cannot require ES modules, so these two are compiled like our own code.
  transformIgnorePatterns: ['/node_modules/(?!hyparquet)', '<rootDir>/dist/'],
};

const withServers = {
  ...shared,
  globalSetup: '<rootDir>/test/support/global-setup.ts',
  globalTeardown: '<rootDir>/test/support/global-teardown.ts',
};

export default {
  testTimeout: 240_000,
  // One more than the cores that the suite is sized for, since tests of faults mostly wait.
  maxWorkers: 3,
  // Each file leaves its copy of the drivers behind.
  workerIdleMemoryLimit: '1GB',
  // On a busy machine, a worker needs more than Jest's half second to free its memory and exit.
  workerGracefulExitTimeout: 20_000,
  testSequencer: '<rootDir>/test/support/sequencer.mjs',
  projects: [
    { ...shared, displayName: 'unit', testMatch: ['<rootDir>/test/unit/**/*.test.ts'] },
    { ...withServers, displayName: 'integration', testMatch: ['<rootDir>/test/integration/**/*.test.ts'] },
    { ...withServers, displayName: 'systems', testMatch: ['<rootDir>/test/systems/**/*.test.ts'] },
  ],
};
