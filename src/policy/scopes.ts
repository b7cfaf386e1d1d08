/** What a token or a grant can allow. `admin` includes the others. */
export const SCOPES = ['read', 'upload', 'override', 'audit', 'admin'] as const;
export type TokenScope = (typeof SCOPES)[number];
