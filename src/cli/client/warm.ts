import { isProblem } from '../../lib/problem.ts';
import type { Api } from './api.ts';
import type { ViewClient } from './view-client.ts';

/** The server goes on fetching after it has answered 503, and a retry waits for the same fetch. */
const MAX_ATTEMPTS = 100;

/** `cached` if the server had the file before it was asked. */
export type WarmResult = 'cached' | 'fetched';

/** Has the server fetch and verify a file, and its metadata. */
export async function warmFile(
  view: ViewClient,
  project: string,
  filename: string,
): Promise<WarmResult> {
  const path = view.filePath(project, filename);
  const result = await requestFirstByte(view.api, path, [416]);
  await requestFirstByte(view.api, `${path}.metadata`, [404, 416]);
  return result;
}

/** Fills the cache without transferring the file to us, and without counting as a download. */
async function requestFirstByte(api: Api, path: string, accept: number[]): Promise<WarmResult> {
  for (let attempt = 1; ; attempt++) {
    try {
      const { headers, body } = await api.send(path, { headers: { range: 'bytes=0-0' }, accept });
      await body.arrayBuffer();
      return headers['cache-status'] === 'wheelgate; hit' ? 'cached' : 'fetched';
    } catch (error) {
      const stillFetching = isProblem(error) && error.message.endsWith('still being fetched');
      if (!stillFetching || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}
