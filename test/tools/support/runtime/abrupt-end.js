// Usage: abrupt-end.js PATH exit|throw|reject
import process from 'node:process';
import { open } from 'tidelog';

const [path, ending] = process.argv.slice(2);
const store = await open({ path, commitInterval: '1h' });
store.setSync('ending', ending);

if (ending === 'exit') process.exit(0);
if (ending === 'throw') throw new Error('This exception is expected.');
Promise.reject(new Error('This rejection is expected.'));
