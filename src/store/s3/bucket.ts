import { S3, type S3ClientConfig } from '@aws-sdk/client-s3';
import {
  type Bucket,
  type Call,
  type Condition,
  type Download,
  type ListRequest,
  type Multipart,
  type ObjectFacts,
  type Page,
  type Send,
  serverSide,
  type Span,
  versionOf,
} from '../objects/bucket';
import type { Entry } from '../store';
import { sendContentMd5 } from './content-md5';
import { statusOf } from './errors';
import type { S3Url } from './url';

const FALLBACK_REGION = 'us-east-1';
/** S3 copies at most 5 GiB in one request. */
const COPY_BYTES = 2 ** 30;
const TAG = 'longhaul';

export async function connectS3(url: S3Url, copyBytes = COPY_BYTES): Promise<Bucket> {
  const { endpoint, region, profile, credentials } = url;
  const { env } = process;
  // A notice about the SDK's future releases, which each thread would print.
  env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const config: S3ClientConfig = {
    endpoint,
    profile,
    credentials,
    forcePathStyle: url.pathStyle ?? [endpoint, env.AWS_ENDPOINT_URL_S3, env.AWS_ENDPOINT_URL].some(Boolean),
    followRegionRedirects: true,
    maxAttempts: 1,
    // Many compatible services refuse the newer checksums, so writes carry Content-MD5 instead.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    expectContinueHeader: false,
    // The worker's slots bound the requests. A queue for sockets would only eat into their deadlines.
    requestHandler: { httpAgent: { maxSockets: Infinity }, httpsAgent: { maxSockets: Infinity } },
  };
  const client = new S3({ ...config, region });
  const hasRegion = await client.config.region().then(Boolean, () => false);
  return new S3Bucket(
    hasRegion ? client : new S3({ ...config, region: FALLBACK_REGION }),
    url.bucket,
    copyBytes,
  );
}

/** Undefined if the object or upload is not there, or not as the request's condition asks. */
async function ifMet<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    const status = statusOf(error);
    if (status === 412 || (status === 404 && (error as Error).name !== 'NoSuchBucket')) return undefined;
    throw error;
  }
}

function factsOf(answer: {
  ContentLength?: number;
  ETag?: string;
  Metadata?: Record<string, string>;
}): ObjectFacts {
  return { size: answer.ContentLength ?? 0, version: versionOf(answer.ETag), tag: answer.Metadata?.[TAG] };
}

function rangeOf({ offset, length }: Span): string {
  return `bytes=${offset}-${offset + length - 1}`;
}

interface S3Multipart extends Multipart {
  /** False if the source has gone. */
  copy(index: number, source: string, span: Span, call: Call): Promise<boolean>;
}

class S3Bucket implements Bucket {
  readonly removeLimit = 1000;

  constructor(
    private readonly s3: S3,
    private readonly name: string,
    private readonly copyBytes: number,
  ) {
    sendContentMd5(s3, name);
  }

  async head(key: string, { signal }: Call): Promise<ObjectFacts | undefined> {
    const answer = await ifMet(this.s3.headObject(this.#at(key), { abortSignal: signal }));
    return answer && factsOf(answer);
  }

  async download(
    key: string,
    part: (Span & { version: string }) | undefined,
    { signal }: Call,
  ): Promise<Download | undefined> {
    const pinned = part && { Range: rangeOf(part), IfMatch: `"${part.version}"` };
    const answer = await ifMet(this.s3.getObject({ ...this.#at(key), ...pinned }, { abortSignal: signal }));
    return answer && { ...factsOf(answer), body: answer.Body as AsyncIterable<Uint8Array> };
  }

  async put(key: string, Body: Uint8Array, condition: Condition | undefined, call: Call): Promise<boolean> {
    const guard = condition && {
      Metadata: { [TAG]: condition.tag },
      ...(condition.version === null ? { IfNoneMatch: '*' } : { IfMatch: `"${condition.version}"` }),
    };
    const request = this.s3.putObject({ ...this.#at(key), Body, ...guard }, { abortSignal: call.signal });
    return (await (condition ? ifMet(request) : request)) !== undefined;
  }

  async startUpload(key: string, tag: string, call: Call): Promise<S3Multipart> {
    const { s3 } = this;
    const { UploadId } = await s3.createMultipartUpload(
      { ...this.#at(key), Metadata: { [TAG]: tag } },
      { abortSignal: call.signal },
    );
    const upload = { ...this.#at(key), UploadId };
    const Parts: { PartNumber: number; ETag?: string }[] = [];
    return {
      async send(index, Body, { signal }) {
        const PartNumber = index + 1;
        const { ETag } = await s3.uploadPart({ ...upload, PartNumber, Body }, { abortSignal: signal });
        Parts[index] = { PartNumber, ETag };
      },
      async copy(index, CopySource, span, { signal }) {
        const PartNumber = index + 1;
        const request = { ...upload, PartNumber, CopySource, CopySourceRange: rangeOf(span) };
        const answer = await ifMet(s3.uploadPartCopy(request, { abortSignal: signal }));
        Parts[index] = { PartNumber, ETag: answer?.CopyPartResult?.ETag };
        return answer !== undefined;
      },
      async complete({ signal }) {
        await s3.completeMultipartUpload({ ...upload, MultipartUpload: { Parts } }, { abortSignal: signal });
      },
      async abort({ signal }) {
        await ifMet(s3.abortMultipartUpload(upload, { abortSignal: signal }));
      },
    };
  }

  async list({ prefix, shallow, limit, from }: ListRequest, { signal }: Call): Promise<Page> {
    const page = await this.s3.listObjectsV2(
      {
        Bucket: this.name,
        Prefix: prefix,
        Delimiter: shallow ? '/' : undefined,
        MaxKeys: limit,
        ContinuationToken: from,
      },
      { abortSignal: signal },
    );
    return {
      entries: (page.Contents ?? []).map(({ Key = '', Size = 0, ETag }) => ({
        key: Key,
        size: Size,
        version: versionOf(ETag),
      })),
      folders: (page.CommonPrefixes ?? []).map(({ Prefix = '' }) => Prefix),
      next: page.NextContinuationToken,
    };
  }

  async remove(keys: readonly string[], { signal }: Call): Promise<void> {
    const [only] = keys;
    if (only !== undefined && keys.length === 1) {
      await ifMet(this.s3.deleteObject(this.#at(only), { abortSignal: signal }));
      return;
    }
    const { Errors = [] } = await this.s3.deleteObjects(
      { Bucket: this.name, Delete: { Objects: keys.map((Key) => ({ Key })), Quiet: true } },
      { abortSignal: signal },
    );
    // The request as a whole succeeds even if no key could be deleted.
    const refused = Errors.find(({ Code }) => Code !== 'NoSuchKey');
    if (refused) throw Object.assign(new Error(refused.Message), { name: refused.Code, $fault: 'server' });
  }

  async copy({ key, size, version }: Entry, to: string, send: Send): Promise<boolean> {
    const CopySource = [this.name, ...key.split('/')].map(encodeURIComponent).join('/');
    if (size <= this.copyBytes) {
      const copy = ({ signal }: Call): Promise<unknown> =>
        ifMet(this.s3.copyObject({ ...this.#at(to), CopySource }, { abortSignal: signal }));
      return (await send(copy, serverSide(size))) !== undefined;
    }
    const upload = await send((call) => this.startUpload(to, version, call));
    try {
      for (let index = 0, offset = 0; offset < size; index++, offset += this.copyBytes) {
        const span = { offset, length: Math.min(this.copyBytes, size - offset) };
        if (!(await send((call) => upload.copy(index, CopySource, span, call), serverSide(span.length))))
          return false;
      }
      await send((call) => upload.complete(call), serverSide(size));
      return true;
    } finally {
      await send((call) => upload.abort(call));
    }
  }

  async abortUploads(prefix: string, send: Send): Promise<void> {
    for (let from = {}, isTruncated = true; isTruncated;) {
      const page = await send(({ signal }) =>
        this.s3.listMultipartUploads({ Bucket: this.name, Prefix: prefix, ...from }, { abortSignal: signal }),
      );
      for (const { Key = '', UploadId } of page.Uploads ?? []) {
        await send(({ signal }) =>
          ifMet(this.s3.abortMultipartUpload({ ...this.#at(Key), UploadId }, { abortSignal: signal })),
        );
      }
      from = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
      isTruncated = page.IsTruncated === true;
    }
  }

  close(): void {
    this.s3.destroy();
  }

  #at(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.name, Key: key };
  }
}
