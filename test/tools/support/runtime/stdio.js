// Answers a request on each line of input. When the input ends, so does the script.
import process from 'node:process';
import { createInterface } from 'node:readline';
import { answer } from './commands.js';

createInterface({ input: process.stdin }).on('line', async (request) => {
  console.log(await answer(request));
});
