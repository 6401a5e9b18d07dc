import { useRig } from '../../support/incremental-rig';

const rig = useRig();

test('${NAME} in a table comes from the environment of the command, and never from that of a worker', async () => {
  await rig.pg.query('CREATE TABLE orders AS SELECT 1 AS id');
  const job = {
    source: { connection: 'pg', table: 'orders' },
    target: { connection: 'pg', table: 'fp_${STAGE}' },
  };
  const path = rig.project.writeJob(job);

  const unset = await rig.project.cli(['run', path]);
  expect([unset.status, unset.stderr]).toEqual([
    2,
    expect.stringMatching(/line \d+: target.table uses \$\{STAGE\}/),
  ]);
  expect(await rig.project.cli(['run', path], { env: { STAGE: 'test' } })).toMatchObject({ status: 0 });

  const { workflow } = await rig.project.client();
  const direct = workflow.execute('transfer', {
    workflowId: rig.project.taskQueue,
    taskQueue: rig.project.taskQueue,
    args: [job],
  });
  await expect(direct).rejects.toMatchObject({
    cause: { message: expect.stringContaining('The job is not valid: target.table has a ${') },
  });
  expect(await rig.pg.query("SELECT tablename FROM pg_tables WHERE tablename LIKE 'fp%'")).toEqual([
    { tablename: 'fp_test' },
  ]);
});
