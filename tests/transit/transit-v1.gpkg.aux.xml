<PAMDataset>
  <Metadata>
    <MDI key="assumptions">[{"text": "No window was given, so it is the day's busiest hour, 07:00 to 08:00.", "kind": "method"}]</MDI>
    <MDI key="credits">["Timetable: Town buses"]</MDI>
    <MDI key="feeds">["feed.zip"]</MDI>
    <MDI key="format_version">1</MDI>
    <MDI key="geotransit_kind">transit network</MDI>
    <MDI key="window">{"start": 25200, "end": 28800, "date": "2024-01-10"}</MDI>
  </Metadata>
</PAMDataset>
