import { addFakeTimerCases } from './fake-timers.js';

await addFakeTimerCases();
