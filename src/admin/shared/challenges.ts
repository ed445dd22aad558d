import type { RequestRow } from "./wire.js";

/** A 401 is no client error once a later request has answered its challenge. */
export function markAnswered(rows: RequestRow[]): RequestRow[] {
  const answers = rows.filter((row) => row.challengeStartedAt !== undefined);
  const answered = new Set(answers.map((row) => `${row.host} ${row.challengeStartedAt}`));
  const isNews = (row: RequestRow): boolean =>
    row.status === 401 && !row.answered && answered.has(`${row.host} ${row.startedAt}`);
  return rows.map((row) => (isNews(row) ? { ...row, answered: true } : row));
}
