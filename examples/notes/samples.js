// The text of the notes that the app adds by itself.

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;

export const WELCOME_NOTES = [
  {
    title: 'Welcome',
    body: [
      'These notes are stored in your browser, by tidelog. Each key that you press is saved.',
      'Open this page in a second window, put the two side by side, and type here.',
      'Then add 50,000 notes, and search them.',
    ].join('\n\n'),
    folder: 'Inbox',
    tags: ['idea'],
  },
  {
    title: 'Plan the week',
    body: 'Monday: review the budget.\nWednesday: draft the report.\nFriday: ship it.',
    folder: 'Work',
    tags: ['todo', 'urgent'],
  },
  {
    title: 'Lemon pasta',
    body: 'Spaghetti, two lemons, butter, parmesan and plenty of black pepper.',
    folder: 'Home',
    tags: [],
  },
].map((note, i) => ({ ...note, updatedAt: Date.now() - i * MINUTE }));

const TOPICS = {
  Work: ['budget', 'report', 'roadmap', 'contract', 'launch', 'invoice', 'workshop', 'survey'],
  Home: ['garden', 'kitchen', 'pantry', 'bookshelf', 'balcony', 'insurance', 'attic', 'dinner'],
  Travel: ['ferry', 'route', 'hotel', 'museum', 'luggage', 'timetable', 'campsite', 'hike'],
};
const VERBS = ['Plan', 'Review', 'Check', 'Sort out', 'Ask about', 'Rethink', 'Finish', 'Discuss'];
const STEPS = ['Make a list', 'Compare prices', 'Take photos', 'Send a reminder', 'Set a date'];
const TIMES = ['on Monday', 'before Friday', 'this weekend', 'after lunch', 'in spring', 'tonight'];
const TAGS = ['idea', 'todo', 'urgent', 'someday'];

const pick = (items) => items[Math.floor(Math.random() * items.length)];

/** A made-up note from the past year. */
export function sampleNote() {
  const folder = pick(Object.keys(TOPICS));
  return {
    title: `${pick(VERBS)} the ${pick(TOPICS[folder])}`,
    body: `${pick(STEPS)} ${pick(TIMES)}.`,
    folder,
    tags: TAGS.filter(() => Math.random() < 0.15),
    updatedAt: Date.now() - Math.round((1 + 364 * Math.random()) * DAY),
  };
}
