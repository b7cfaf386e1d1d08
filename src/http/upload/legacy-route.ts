// The legacy upload API, which twine uses: one file in one multipart form.

import type { IncomingMessage } from 'node:http';
import { Busboy, type BusboyHeaders } from '@fastify/busboy';
import { isProblem, Problem } from '../../lib/problem.ts';
import { readLimited } from '../../lib/size-limit.ts';
import { KIB, MIB, SECOND } from '../../lib/units.ts';
import type { LocalFile } from '../../publish/hosted-blobs.ts';
import { distributionOf } from '../../publish/inspect.ts';
import type { LegacyForm } from '../../publish/legacy-upload.ts';
import { type App, actorOf, callerOf, contentTypeOf } from '../request.ts';
import type { Services } from '../services.ts';
import { drain } from './drain.ts';

/** The other fields repeat the core metadata, which we read from the archive instead. */
const WANTED_FIELDS = /^(?::action|protocol_version|name|version|\w+_digest|attestations)$/;
const LIMITS = { fieldSize: 4 * MIB, fields: 10_000, files: 2 };
const MAX_SIGNATURE_SIZE = 64 * KIB;

type Spooler = (filename: string, body: AsyncIterable<Uint8Array>) => Promise<LocalFile>;

export function addLegacyUploadRoute(
  app: App,
  {
    authorizer,
    legacyUploads,
    withholding,
  }: Pick<Services, 'authorizer' | 'legacyUploads' | 'withholding'>,
): void {
  app.on('POST', ['/legacy/', '/legacy'], async (c) => {
    const { incoming } = c.env;
    const caller = authorizer.hold(callerOf(c));
    let spooled: Promise<LocalFile> | undefined;
    try {
      const actor = actorOf(c, authorizer.requireForAnyProject(caller, 'upload'));
      if (contentTypeOf(c) !== 'multipart/form-data')
        throw new Problem('malformed', 'the body must be multipart/form-data');
      const form = await readForm(incoming, async (filename, body) => {
        const { project } = distributionOf(filename);
        authorizer.require(caller, 'upload', project);
        spooled = legacyUploads.spool(actor, project, filename, body);
        return spooled;
      });
      // The token may have been revoked while a large file was arriving.
      const { project } = distributionOf(form.filename);
      if (caller.secret !== undefined) await authorizer.prepare(caller.secret);
      const { identity } = authorizer.require(caller, 'upload', project);
      await legacyUploads.publish(actor, form, identity);
      const warnings = withholding.ofPublished(project, [form.filename]);
      return c.text(`OK\n${warnings.map((warning) => `warning: ${warning}\n`).join('')}`);
    } catch (error) {
      await drain(
        incoming,
        isProblem(error, 'unauthenticated', 'throttled') ? 10 * SECOND : undefined,
      );
      throw isProblem(error, 'invalid') ? new Problem('malformed', error.message, error) : error;
    } finally {
      await spooled?.then(
        (file) => file.release(),
        () => undefined,
      );
    }
  });
}

function readForm(incoming: IncomingMessage, spool: Spooler): Promise<LegacyForm> {
  return new Promise((resolve, reject) => {
    const fields = new Map<string, string>();
    const streams: { destroy(error: Error): void }[] = [];
    let upload: Promise<Pick<LegacyForm, 'filename' | 'content'>> | undefined;
    let signature: Promise<Buffer> | undefined;
    const fail = (error: unknown): void => {
      const problem = isProblem(error)
        ? error
        : new Problem('malformed', 'the form is malformed, or was cut short');
      for (const stream of streams) stream.destroy(problem);
      reject(problem);
    };

    try {
      const parser = new Busboy({
        headers: incoming.headers as BusboyHeaders,
        limits: LIMITS,
        preservePath: true,
        highWaterMark: MIB,
        fileHwm: MIB,
      });
      parser.on('field', (name, value) => {
        if (WANTED_FIELDS.test(name) && fields.size < 20) fields.set(name, value);
      });
      parser.on('file', (name, stream, filename) => {
        // The stream's reader reports its failure. This only keeps the event from being unhandled.
        streams.push(stream.on('error', () => undefined));
        if (name === 'content' && !upload) {
          upload = spool(filename ?? '', stream).then((content) => ({ filename, content }));
          upload.catch(fail);
        } else if (name === 'gpg_signature' && !signature) {
          signature = readLimited(stream, MAX_SIGNATURE_SIZE, signatureTooLarge);
          signature.catch(fail);
        } else {
          const message = 'the form may hold one file named content, and its gpg_signature';
          fail(new Problem('malformed', message));
        }
      });
      parser.on('finish', () => {
        if (!upload) return fail(new Problem('malformed', 'the form has no file named content'));
        Promise.all([upload, signature]).then(
          ([file, signed]) => resolve({ ...file, fields, signature: signed }),
          fail,
        );
      });
      parser.on('error', fail);
      incoming.on('error', fail).pipe(parser);
    } catch (error) {
      fail(error);
    }
  });
}

function signatureTooLarge(): Problem {
  return new Problem('too-large', 'the signature is too large');
}
