import { status } from '@grpc/grpc-js';
import { sparkError, type SparkFailure } from '../../../src/compute/spark/errors';

const internal = (message: string, facts = {}): SparkFailure => ({
  message,
  grpcStatus: status.INTERNAL,
  ...facts,
});

test.each<[SparkFailure, string, string]>([
  [internal('[DIVIDE_BY_ZERO] Division by zero. SQLSTATE: 22012'), 'data', 'DIVIDE_BY_ZERO'],
  [internal('OutOfMemoryError', { errorClass: 'CAST_OVERFLOW', sqlState: '22003' }), 'data', 'CAST_OVERFLOW'],
  [internal('[UNABLE_TO_ACQUIRE_MEMORY] Unable to acquire'), 'resource', 'UNABLE_TO_ACQUIRE_MEMORY'],
  [internal('[INVALID_HANDLE.SESSION_CLOSED] Closed'), 'transient', 'INVALID_HANDLE.SESSION_CLOSED'],
  [internal('[OPERATION_CANCELED] Cancelled'), 'resource', 'OPERATION_CANCELED'],
  [internal('[FAILED_READ_FILE.FILE_NOT_EXIST] Gone'), 'job', 'FAILED_READ_FILE.FILE_NOT_EXIST'],
  [internal('Job aborted: ExecutorLostFailure (executor 1 exited)'), 'transient', 'SPARK_INTERNAL'],
  [internal('Job aborted: java.lang.OutOfMemoryError: Java heap space'), 'resource', 'SPARK_INTERNAL'],
  [internal('Class org.apache.hadoop.fs.s3a.S3AFileSystem not found'), 'job', 'SPARK_INTERNAL'],
  [internal('s3a://b/k', { exception: 'java.nio.file.AccessDeniedException' }), 'access', 'SPARK_INTERNAL'],
  [internal('Odd value [LOOKS_LIKE_A_CLASS] SQLSTATE: 42000'), 'unknown', 'SPARK_INTERNAL'],
  [{ message: 'self-signed certificate', grpcStatus: status.UNAVAILABLE }, 'access', 'SPARK_UNAVAILABLE'],
  [{ message: 'Reason: All masters are unresponsive! Giving up.' }, 'connection', 'SPARK_ENDED'],
  [{ message: 'Error: Unrecognized option: --load-spark-defaults' }, 'job', 'SPARK_ENDED'],
])('%j is %s', (failure, kind, code) => {
  const { fault } = sparkError({ ...failure, message: `${failure.message} private` });
  expect(fault).toMatchObject({ kind, code, detail: expect.stringContaining('private') });
  expect(fault.reason).not.toContain('private');
});

test.each(['', '[FAILED_READ_FILE.NO_HINT] SQLSTATE: KD001 '])(
  "Azure's 409 for an account with soft delete is explained: %s",
  (start) => {
    const message = `${start}Operation failed: "This endpoint does not support BlobStorageEvents or SoftDelete.", 409, HEAD`;
    expect(sparkError(internal(message)).fault).toMatchObject({
      kind: 'job',
      reason: expect.stringContaining('soft delete'),
      remedy: expect.stringContaining('hierarchical namespace'),
    });
  },
);
