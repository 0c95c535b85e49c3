// What the page's earlier scripts leave behind: Leaflet, and the two maps that folium makes.
export const L = window.L;
export const map = window.map;
export const second_map = window.second_map;
