import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import type { S3Settings } from '../../config/schema.ts';
import { codeOf, Problem } from '../../lib/problem.ts';
import { MIB, SECOND } from '../../lib/units.ts';

/** Objects that every replica can reach. Failures are `unavailable` problems. */
export interface Bucket {
  /** Undefined when there is no such object. */
  get(key: string): Promise<{ body: Readable; size: number | undefined } | undefined>;
  has(key: string): Promise<boolean>;
  /** The object appears whole or not at all. */
  put(key: string, path: string): Promise<void>;
  remove(key: string): Promise<void>;
  close(): void;
}

/** The SDK is large, so it is loaded only here. */
export async function openBucket(settings: S3Settings): Promise<Bucket> {
  // Its notice about future Node.js releases would be the one line of the log that is not JSON.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const [s3, { Upload }] = await Promise.all([
    import('@aws-sdk/client-s3'),
    import('@aws-sdk/lib-storage'),
  ]);
  const { bucket, endpoint, region, accessKeyId, secretAccessKey } = settings;
  const client = new s3.S3Client({
    region,
    endpoint,
    forcePathStyle: endpoint !== undefined,
    credentials: accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey } : undefined,
    // Many S3-compatible stores reject the optional checksums. We verify sha256 on every read.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    maxAttempts: 2,
    requestHandler: { connectionTimeout: 2 * SECOND, socketTimeout: 30 * SECOND },
  });
  const prefix = settings.prefix.replace(/([^/])$/, '$1/');
  const locate = (key: string): { Bucket: string; Key: string } => ({
    Bucket: bucket,
    Key: prefix + key,
  });

  return {
    async get(key) {
      const object = await client
        .send(new s3.GetObjectCommand(locate(key)))
        .catch(undefinedIfNoObject);
      return object && { body: object.Body as Readable, size: object.ContentLength };
    },
    async has(key) {
      const head = new s3.HeadObjectCommand(locate(key));
      return (await client.send(head).catch(undefinedIfNoObject)) !== undefined;
    },
    async put(key, path) {
      const params = { ...locate(key), Body: createReadStream(path) };
      await new Upload({ client, params, queueSize: 2, partSize: 8 * MIB })
        .done()
        .catch(unavailable)
        .finally(() => params.Body.destroy());
    },
    async remove(key) {
      await client.send(new s3.DeleteObjectCommand(locate(key))).catch(unavailable);
    },
    close: () => client.destroy(),
  };
}

function undefinedIfNoObject(error: unknown): undefined {
  if (error instanceof Error && ['NoSuchKey', 'NotFound'].includes(error.name)) return undefined;
  return unavailable(error);
}

function unavailable(error: unknown): never {
  const why = codeOf(error) ?? (error instanceof Error ? error.name : 'unknown error');
  throw new Problem('unavailable', `the S3 bucket failed (${why})`);
}
