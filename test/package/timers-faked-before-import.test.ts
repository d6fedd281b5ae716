import { addFakeTimerCases, fakeTimers } from './fake-timers.js';

fakeTimers();
await addFakeTimerCases();
