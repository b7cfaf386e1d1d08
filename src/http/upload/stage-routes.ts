import { splitCompanion } from '../../files/provider.ts';
import { presentPage } from '../../policy/present.ts';
import type { Session } from '../../publish/session.ts';
import { renderHtmlPage, renderHtmlRoot } from '../../simple/render-html.ts';
import { renderJsonPage, renderJsonRoot } from '../../simple/render-json.ts';
import { type App, type Context, projectParam, queryString } from '../request.ts';
import { sendFile } from '../send-file.ts';
import { type PageSender, redirect } from '../send-page.ts';
import type { Services } from '../services.ts';

/** Previews. The token in the path is the whole of the authorisation (PEP 694). */
export function addStageRoutes(
  app: App,
  { previews, config, log }: Services,
  sender: PageSender,
): void {
  const sessionOf = (c: Context): Promise<Session> => previews.session(c.req.param('token') ?? '');
  const send = (c: Context, render: { html(): string; json(): string }): Response => {
    const { format, contentType } = sender.mediaType(c);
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
    const publicRoot = config.publicUrl && `${config.publicUrl}stage/${session.token}/`;
    const page = presentPage(previews.decision(session), { publicRoot, dated: false });
    return send(c, { html: () => renderHtmlPage(page), json: () => renderJsonPage(page) });
  });

  app.get('/stage/:token/files/:project/:name', async (c) => {
    const session = await sessionOf(c);
    const name = c.req.param('name');
    const open = () => previews.open(session, name);
    return sendFile(
      c,
      {
        part: splitCompanion(name)[1],
        cacheControl: 'no-store',
        sha256: undefined,
        size: undefined,
        open,
      },
      log,
    );
  });
}
