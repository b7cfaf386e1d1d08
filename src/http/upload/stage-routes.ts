// An index of one session's staged files, for testing a release before it is published. The token
// in the path is the only authorisation (PEP 694).
import { splitCompanion } from '../../files/provider.ts';
import { presentPage } from '../../policy/present.ts';
import type { Session } from '../../publish/session.ts';
import { renderHtmlPage, renderHtmlRoot } from '../../simple/render-html.ts';
import { renderJsonPage, renderJsonRoot } from '../../simple/render-json.ts';
import { type App, type Context, projectParam, queryString } from '../request.ts';
import { type FileResponse, sendFile } from '../send-file.ts';
import { formatParam, type PageSender, redirect } from '../send-page.ts';
import type { Services } from '../services.ts';

interface StageRouteDeps extends Pick<Services, 'previews' | 'log'> {
  readonly publicUrl: string | undefined;
  readonly sender: PageSender;
}

export function addStageRoutes(app: App, deps: StageRouteDeps): void {
  const { previews, publicUrl, sender, log } = deps;
  const sessionOf = (c: Context): Promise<Session> => previews.session(c.req.param('token') ?? '');
  const send = (c: Context, render: { html(): string; json(): string }): Response => {
    const { format, contentType } = sender.mediaType(c.env.incoming, formatParam(c));
    return new Response(render[format](), {
      headers: { 'content-type': contentType, 'cache-control': 'no-store', vary: 'Accept' },
    });
  };

  app.get('/stage/:token/simple', () => redirect('simple/'));
  app.get('/stage/:token/simple/:project', (c) => redirect(`${projectParam(c)}/${queryString(c)}`));

  app.get('/stage/:token/simple/', async (c) => {
    const names = [(await sessionOf(c)).project];
    return send(c, { html: () => renderHtmlRoot(names), json: () => renderJsonRoot(names) });
  });

  app.get('/stage/:token/simple/:project/', async (c) => {
    const session = await sessionOf(c);
    const project = projectParam(c);
    // Dependencies come from the ordinary index, so a preview works as the only index-url.
    if (project !== session.project)
      return redirect(`../../../../simple/${project}/${queryString(c)}`, 307);
    const publicRoot = publicUrl && `${publicUrl}stage/${session.token}/`;
    const page = presentPage(previews.decision(session), { publicRoot, dated: false });
    return send(c, { html: () => renderHtmlPage(page), json: () => renderJsonPage(page) });
  });

  app.get('/stage/:token/files/:project/:name', async (c) => {
    const session = await sessionOf(c);
    const name = c.req.param('name');
    const response: FileResponse = {
      part: splitCompanion(name)[1],
      cacheControl: 'no-store',
      sha256: undefined,
      size: undefined,
      open: () => previews.open(session, name),
    };
    return sendFile(c, response, log);
  });
}
