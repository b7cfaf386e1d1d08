// Downloads, under our own paths and under PyPI's.
import type { Content } from '../files/content.ts';
import type { FileAddress } from '../files/file-service.ts';
import { andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import { isProblem } from '../lib/problem.ts';
import { isSafeFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { addressUnder, type FileReads } from './file-reads.ts';
import type { Mount } from './mounts.ts';
import { listedSpelling, projectOfPredictablePath } from './predictable-paths.ts';
import type { AdmittedRead } from './read.ts';
import { Reply } from './reply.ts';
import { type App, type Context, callerOf, header, projectParam, readOf } from './request.ts';
import { sendFile } from './send-file.ts';
import type { Services } from './services.ts';

interface FileRouteDeps
  extends Pick<Services, 'authorizer' | 'catalog' | 'files' | 'gate' | 'licenseLookahead' | 'log'> {
  readonly fileReads: FileReads;
}

export function addFileRoutes(app: App, { prefix, viewOf }: Mount, deps: FileRouteDeps): void {
  const { authorizer, catalog, files, gate, licenseLookahead, fileReads, log } = deps;

  const serve = (c: Context, address: FileAddress): MaybePromise<Response> =>
    andThen(c.env.begun?.file ?? fileReads.read(readOf(c, viewOf), address), (outcome) =>
      outcome instanceof Reply ? outcome.toResponse() : sendAdmitted(c, outcome),
    );

  const sendAdmitted = (c: Context, admitted: AdmittedRead): MaybePromise<Response> => {
    const { read, address, located } = admitted;
    if (licenseLookahead.appliesTo(located)) {
      return licenseLookahead
        .readMetadata(located)
        .then(async () =>
          send(c, { ...admitted, located: await files.locate(address, read.view()) }),
        );
    }
    return gate.applies(located) && read.head.method !== 'HEAD'
      ? sendThroughGate(c, admitted)
      : send(c, admitted);
  };

  const sendThroughGate = async (c: Context, admitted: AdmittedRead): Promise<Response> => {
    const { read, address, located } = admitted;
    const count = fileReads.downloadCounter(admitted);
    const content = await gate.open({
      located,
      relocate: () => files.locate(address, read.view()),
      canStream: header(c, 'range') === undefined && header(c, 'if-none-match') === undefined,
      onWithheld: ({ cause }) => fileReads.countVerdict(cause, count),
    });
    try {
      return await send(c, admitted, { ...content, close: () => undefined });
    } finally {
      content.close();
    }
  };

  const send = (c: Context, admitted: AdmittedRead, opened?: Content): MaybePromise<Response> =>
    sendFile(c, fileReads.responseFor(admitted, opened), log);

  const servePredictable = async (
    c: Context,
    project: ProjectName,
    name: string,
  ): Promise<Response> => {
    authorizer.requireRead(callerOf(c), project);
    const decision = await catalog.resolve(project, viewOf(c)).catch((error: unknown) => {
      // The project may be newer than its cached 404, which `serve` finds out.
      if (!isProblem(error, 'missing')) throw error;
    });
    const listed = decision ? listedSpelling(decision.value, name) : name;
    return serve(c, { projects: [project], name: listed });
  };

  app.get(`${prefix}/files/:project/:name`, (c) =>
    serve(c, { projects: [projectParam(c)], name: c.req.param('name') ?? '' }),
  );

  app.get(`${prefix}/packages/:a/:b/:hash/:name`, (c) => {
    const { a, b = '', hash = '', name = '' } = c.req.param() as Record<string, string | undefined>;
    const project = projectOfPredictablePath(b, hash);
    if (project && isSafeFilename(name)) return servePredictable(c, project, name);
    return serve(c, addressUnder(`packages/${a}/${b}/${hash}`, name));
  });
}
