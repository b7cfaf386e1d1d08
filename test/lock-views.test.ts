// `check` and the view that a requirements file sends pip to.
import { expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { wheel } from './support/packages.ts';
import { startProxy } from './support/wheelgate.ts';

it('checks against the view that the file names, and reports a file that leaves --view', async () => {
  const views = { prod: { deny: ['demo'] }, open: {} };
  const { server } = await startProxy([wheel('demo', '1.0')], { views });
  const check = (path, ...flags) => {
    const cwd = folder({ 'r.txt': `-i ${server.url}/${path}\ndemo==1.0\n` });
    return server.cli(['check', '--strict', 'r.txt', ...flags], { cwd });
  };
  expect((await check('views/open/simple/')).code).toBe(0);
  expect(await check('views/prod/simple/')).toMatchObject({
    code: 1,
    text: expect.stringContaining('denied'),
  });
  expect(await check('simple/', '--view', 'open')).toMatchObject({
    code: 1,
    text: expect.stringContaining('is not the view open'),
  });
});
