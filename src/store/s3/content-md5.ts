import { createHash, getFips } from 'node:crypto';
import type { S3 } from '@aws-sdk/client-s3';

const COMMANDS = new Set(['PutObjectCommand', 'UploadPartCommand', 'DeleteObjectsCommand']);
const NEWER_CHECKSUM = /^x-amz-(sdk-)?checksum-/i;

interface HttpRequest {
  headers: Record<string, string>;
  readonly body?: string | Uint8Array;
}

/**
 * Sends Content-MD5 with each write and batch delete, in place of the SDK's newer checksums. A bucket with Object Lock
 * refuses a write that has no checksum, and older MinIO and Dell ECS refuse a batch delete that lacks this one.
 */
export function sendContentMd5(client: S3, bucket: string): void {
  // Directory buckets take only the newer checksums, and FIPS mode has no MD5.
  if (bucket.endsWith('--x-s3') || getFips() === 1) return;
  client.middlewareStack.add(
    (next, { commandName = '' }) =>
      (args) => {
        if (COMMANDS.has(commandName)) {
          const request = args.request as HttpRequest;
          const kept = Object.entries(request.headers).filter(([name]) => !NEWER_CHECKSUM.test(name));
          const digest = createHash('md5').update(request.body ?? '');
          request.headers = { ...Object.fromEntries(kept), 'content-md5': digest.digest('base64') };
        }
        return next(args);
      },
    // After the SDK has added its own checksum, and before it signs the request.
    { step: 'build', priority: 'low', name: 'contentMd5' },
  );
}
