// To the search, a leading dash excludes a word, so "--drop-taxa" would find nothing. It is asked as "+drop +taxa".
window.Worker = class extends Worker {
  postMessage(message) {
    const isQuery = typeof message.data === "string";
    const requireWords = (option) => option.replace(/-+(?=\w)/g, " +");
    super.postMessage(isQuery ? { ...message, data: message.data.replace(/--[\w-]+/g, requireWords).trim() } : message);
  }
};
