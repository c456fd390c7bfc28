// The Nav2 costmap layer that carries the blind_spots node's grid.
#pragma once

#include <mutex>
#include <optional>
#include <vector>

#include "cost_patch.hpp"
#include "nav2_costmap_2d/cost_values.hpp"
#include "nav2_costmap_2d/layer.hpp"
#include "rclcpp/rclcpp.hpp"

namespace cps_nav2_layer
{

/// Raises a costmap's cells to the cost of the latest grid, for as long as that grid is fresh.
///
/// The layer keeps no cells of its own. Each update asks for the area it drew last time and the
/// area it will draw now; Nav2 blanks both and lets every layer redraw them, so nothing is left
/// behind whether the costmap rolls, is resized or stands still.
class BlindSpotLayer : public nav2_costmap_2d::Layer
{
public:
  ~BlindSpotLayer() override;

  void activate() override;
  void reset() override;
  /// Nav2 casts a clearable layer to CostmapLayer, which this is not.
  bool isClearable() override {return false;}
  void updateBounds(
    double robot_x, double robot_y, double robot_yaw,
    double * min_x, double * min_y, double * max_x, double * max_y) override;
  void updateCosts(
    nav2_costmap_2d::Costmap2D & costmap, int min_i, int min_j, int max_i, int max_j) override;

protected:
  void onInitialize() override;

private:
  struct Settings
  {
    bool enabled = true;
    double timeout = 1.0;
    bool stop_when_stale = true;
    int max_cost = nav2_costmap_2d::MAX_NON_OBSTACLE;
    bool mark_unknown = false;
  };

  void declareParameters(rclcpp_lifecycle::LifecycleNode & node);
  void onParameters(const std::vector<rclcpp::Parameter> & parameters);
  void onGrid(Grid::ConstSharedPtr grid);
  /// Whether `time` lies within the timeout of now, on either side since clocks jump and differ.
  bool isRecent(const rclcpp::Time & time) const;
  /// The latest grid in the costmap's frame, or nothing (and a warning) if it is of no use.
  std::optional<CostPatch> freshPatch() const;

  std::mutex mutex_;  // Nav2 updates, delivers messages and sets parameters on three threads
  Settings settings_;
  Grid::ConstSharedPtr grid_;
  rclcpp::Time activated_;
  std::optional<CostPatch> patch_;
  rclcpp::Subscription<Grid>::SharedPtr subscription_;
  rclcpp::node_interfaces::PostSetParametersCallbackHandle::SharedPtr parameter_callback_;
};

}  // namespace cps_nav2_layer
