// The read routes exist at the root, and again under each prefix that selects a view or a date.
import type { IndexView, IndexViews } from '../catalog/index-views.ts';
import type { Context } from './request.ts';

const PREFIXES = ['/views/:view', '/at/:time', '/views/:view/at/:time', '/at/:time/views/:view'];

export interface Mount {
  readonly prefix: string;
  viewOf(c: Context): IndexView;
}

export function mountsOf(views: IndexViews): Mount[] {
  const viewOf = (c: Context): IndexView => views.find(c.req.param('view'), c.req.param('time'));
  return [
    { prefix: '', viewOf: () => views.plain },
    ...PREFIXES.map((prefix) => ({ prefix, viewOf })),
  ];
}
