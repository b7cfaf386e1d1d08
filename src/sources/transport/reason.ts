const MAX_REASON_LENGTH = 300;

/** A source's reason for a refusal, as one short line that we can pass on. */
export function cleanReason(reason: string | undefined): string | undefined {
  // It may quote the signed URL that we asked for.
  const cleaned = reason?.replace(/\?\S+/g, '').replace(/[\s\p{Cc}]+/gu, ' ');
  return cleaned?.slice(0, MAX_REASON_LENGTH) || undefined;
}
