import { Observable, type SchedulerLike } from 'rxjs';

/** Emits once after a delay. As `timer`, without bringing RxJS's own scheduler into a bundle. */
export function after(delayMs: number, scheduler: SchedulerLike): Observable<void> {
  return new Observable((subscriber) =>
    scheduler.schedule(() => {
      subscriber.next();
      subscriber.complete();
    }, delayMs),
  );
}
