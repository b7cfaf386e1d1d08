import { afterEach, expect, it, vi } from 'vitest';
import { Problem } from '../../lib/problem.ts';
import { loadOverview } from './overview-routes.ts';
import { OverviewPage } from './views/pages/overview.tsx';

afterEach(() => {
  vi.useRealTimers();
});

it('shows the other parts while one fails, one has a bug and one hangs', async () => {
  vi.useFakeTimers();
  const principal = { name: 'admin', id: 'admin', grants: [{ scopes: ['admin'] }] };
  const refusal = { project: 'demo', version: '2.0', refused: 3, lastDay: '2027-01-31' };
  const loading = loadOverview(
    {
      requests: { waiting: () => Promise.reject(new Problem('unavailable', 'the store is down')) },
      catalog: { openConflicts: () => Promise.reject(new Error('a private detail')) },
      exposure: () => new Promise(() => undefined),
      reports: { refusals: async () => [refusal] },
      auditTrail: { read: async () => ({ entries: [] }) },
      openSessions: { visibleTo: async () => [] },
      health: { warnings: () => ['the disk is full'] },
      ...{ views: {}, authorizer: {}, remoteSources: [], log: { error: () => undefined } },
    },
    principal,
  );
  await vi.advanceTimersByTimeAsync(60_000);
  const context = { root: '../', path: 'console/', query: '', user: { principal, csrf: '' } };
  const page = String(OverviewPage({ context, ...(await loading) }));
  expect(page).toMatch(/disk is full.*store is down.*taking too long.*3 refused.*internal error/s);
  expect(page).not.toContain('a private detail');
});
