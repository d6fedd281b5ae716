import type { CommitState, MarkedState } from './commit-mark.js';

/** Whether a mark's state rests on the marks before it. */
export const holdsChanges = ({ sessions, notes = [] }: MarkedState): boolean =>
  !Array.isArray(sessions) || notes.length > 0;

/** Builds a commit's whole state from an earlier one, and from every mark since in order. */
export class StateAccumulator {
  private latest: MarkedState;
  private readonly sessions = new Map<string, CommitState['sessions'][number]>();
  private readonly notes = new Map<string, string>();

  constructor(start: CommitState) {
    this.latest = start;
    this.add(start);
  }

  /** The state at the last mark that was added. */
  get state(): CommitState {
    const { begin, trims } = this.latest;
    const state = { begin, trims, sessions: [...this.sessions.values()] };
    return this.notes.size > 0 ? { ...state, notes: [...this.notes] } : state;
  }

  add(marked: MarkedState): void {
    const { sessions, notes = [] } = (this.latest = marked);
    const isWhole = Array.isArray(sessions);
    if (!isWhole) for (const name of sessions.dropped) this.sessions.delete(name);
    else if (this.sessions.size > 0) this.sessions.clear();
    for (const each of isWhole ? sessions : sessions.changed) this.sessions.set(each[0], each);
    for (const [name, text] of notes) {
      if (text === null) this.notes.delete(name);
      else this.notes.set(name, text);
    }
  }
}
